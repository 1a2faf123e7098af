"""`make papers`: every figure and table of the five papers, into figures/."""

from experiments.papers import el_mazoudi, guiro_2012, guiro_high_gain, iggidr_2000, ngom_2008
from fishassim import runtime

if __name__ == "__main__":
    runtime.start()
    for paper in (iggidr_2000, ngom_2008, guiro_2012, guiro_high_gain, el_mazoudi):
        paper.main()
        print(paper.__name__, "done")
