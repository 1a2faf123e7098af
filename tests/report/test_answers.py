import html
import re

import pytest

import fishassim as fa
from fishassim.report.answers import answers
from tests.helpers import in_process, schaefer_table


def text_of(path):
    page = re.sub(r"<style>.*?</style>", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
    return html.unescape(re.sub(r"(\s*<[^>]+>\s*)+", " ", page))


def test_the_answers_come_first_and_follow_the_run(tmp_path):
    fit = fa.assess("example-stock", method="mode")
    assert [a.short for a in answers(fit)] == [
        "Not yet checked",
        "No reference points",
        "No advice yet",
    ]
    ssb = fit.summary.query("quantity == 'ssb'").estimate.iloc[-1]
    row = fa.forecast(fit, blim=ssb / 2, btrigger=2 * ssb, fmsy=3).catch_table.iloc[0]
    _, status, catch, risk = answers(fit)
    assert status.short == "Below MSY Btrigger, fished at or below Fmsy"
    assert catch.short == f"{row['catch']:,.0f} in 2026"
    assert risk.short == f"{row.p_below_blim:.0%}"
    lines = {line.get_label(): line.get_ydata()[0] for line in fa.plots.summary(fit).axes[3].lines}
    assert lines["Blim"] == pytest.approx(ssb / 2, rel=1e-3)
    fit.save(tmp_path / "run")
    page = text_of(tmp_path / "run" / "report.html")
    parts = ["be trusted?", "At what risk?", "The stock Est", "Options for 2026", "Contents"]
    assert sorted(parts, key=page.index) == parts
    fa.forecast(fit)
    assert "provisional: Blim was assumed" in " ".join(answers(fit)[2].details)


def test_a_check_that_fails_after_the_forecast_still_marks_the_advice():
    fit = fa.calibrate(schaefer_table(1), method="mode", index_sd=0.01)
    fa.forecast(fit)
    fa.check(fit, only="residuals")
    trust, _, catch, _ = answers(fit)
    assert trust.short == "No: it fails residuals"
    assert catch.details[0].startswith("Do not rely on it")


def test_several_runs_on_one_page(tmp_path):
    odd = tmp_path / "_<b>$x$"
    fa.calibrate(schaefer_table(1), method="mode", out=tmp_path / "base")
    fa.calibrate(schaefer_table(1).iloc[:-1], method="mode", model="fox", out=odd)
    in_process("report", tmp_path / "base", odd)
    page = text_of(tmp_path / "base" / "comparison.html")
    differing = page[page.index("Settings that differ") : page.index("Results")]
    assert "base _<b>$x$" in differing
    assert "model schaefer fox" in differing
    assert "method" not in differing
    assert "Total biomass, 2018" in page
    assert "could not be drawn" not in page
    for _ in range(2):
        assert fa.report_runs([tmp_path / "base", odd], tmp_path / "page.html").is_file()
    with pytest.raises(fa.InputError, match="no earlier comparison"):
        fa.report_runs([tmp_path / "base", odd], tmp_path / "base")
    with pytest.raises(fa.InputError, match="two or more"):
        fa.report_runs([odd, odd])
