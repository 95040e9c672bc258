"""The two figures that a reader can turn."""

import pytest
from playwright.sync_api import expect

from built import desktop, each_width
from unraveling import spin_model
from unraveling.channels.named import dephasing
from unraveling.paper.thresholds import shipped_thresholds


@each_width
def test_turning_the_angles_shows_the_spin_models_threshold(visit):
    widget = visit("notebooks/spin_model").locator(".angles-widget")
    theta, phi = widget.locator("input").all()
    before = widget.locator("svg").inner_html()
    theta.fill("8")
    phi.fill("8")
    assert f"{spin_model.optimize(dephasing).critical_rate:.4f}" in widget.inner_text()
    assert widget.locator("svg").inner_html() != before
    phi.fill("0")
    assert "no transition" in widget.inner_text()


@each_width
def test_the_curves_collapse_at_the_fit_and_part_when_dragged_away(visit):
    widget = visit("notebooks/random_circuits").locator(".collapse-widget")

    def roughness():
        """The path through all points from left to right is shortest if they lie on one curve."""
        points = widget.locator("circle").evaluate_all(
            "all => all.map(c => [c.cx.baseVal.value, c.cy.baseVal.value])"
        )
        heights = [y for _, y in sorted(points)]
        return sum(abs(a - b) for a, b in zip(heights, heights[1:], strict=False))  # noqa: RUF007

    widget.locator("select").select_option("heuristic")
    fitted, (rate, nu) = roughness(), widget.locator("[type=range]").all()
    assert "L = 8" not in widget.inner_text()
    for slider, key in (rate, "End"), (nu, "Home"):
        before = widget.locator("svg").inner_html()
        slider.press(key)
        assert widget.locator("svg").inner_html() != before
    assert roughness() > 1.2 * fitted


def fitted(scheme):
    fit = shipped_thresholds("random-circuits")[1][scheme].fit
    return [f"{fit.critical_rate:.3f}", f"{fit.nu:.2f}"]


def leave_and_go_back(page):
    page.locator("article a[href$='.html']").first.click()
    page.wait_for_load_state()
    page.go_back()


@desktop
def test_the_collapse_opens_on_the_fit_of_each_scheme(visit):
    widget = visit("notebooks/random_circuits").locator(".collapse-widget")
    expect(widget.locator("output")).to_have_text(fitted("conventional"))
    widget.locator("select").select_option("spin model")
    expect(widget.locator("output")).to_have_text(fitted("spin-model"))


@desktop
def test_after_back_the_collapse_shows_what_its_controls_say(visit):
    page = visit("notebooks/random_circuits")
    widget = page.locator(".collapse-widget")
    widget.locator("select").select_option("heuristic")
    picture = widget.locator("svg").inner_html()
    widget.locator("[type=range]").first.press("End")
    moved = widget.locator("output").all_inner_texts()
    leave_and_go_back(page)
    expect(widget.locator("select")).to_have_value("heuristic")
    expect(widget.locator("output")).to_have_text(moved)
    widget.locator("button").click()
    expect(widget.locator("output")).to_have_text(fitted("heuristic"))
    assert widget.locator("svg").inner_html() == picture


@desktop
def test_after_back_the_angles_show_what_their_sliders_say(visit):
    page = visit("notebooks/spin_model")
    widget = page.locator(".angles-widget")
    for slider in widget.locator("input").all():
        slider.fill("8")
    shown = widget.locator("output").all_inner_texts()
    leave_and_go_back(page)
    expect(widget.locator("input").first).to_have_value("8")
    expect(widget.locator("output")).to_have_text(shown)


@desktop
@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_sizes_are_named_in_the_colour_of_the_text(visit, scheme):
    page = visit("notebooks/random_circuits")
    page.emulate_media(color_scheme=scheme)
    widget = page.locator(".collapse-widget")
    widget.locator("[type=checkbox]").uncheck()
    label = widget.locator("svg text", has_text="L = 8")
    assert label.evaluate("text => getComputedStyle(text).fill == getComputedStyle(text).color")
