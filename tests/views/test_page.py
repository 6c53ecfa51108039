import base64

from defusedxml import ElementTree

from labauto.views.page import Plot, render


def test_a_users_text_stays_text_and_only_a_simulated_page_has_the_banner():
    real, simulated = (render("page.html", title="<i>&", simulated=each) for each in (False, True))
    assert "<h1>&lt;i&gt;&amp;</h1>" in real
    assert '<p class="simulated"' in simulated and '<p class="simulated"' not in real


def test_a_plot_is_an_embedded_picture_whatever_its_labels():
    plot = Plot("Prices")
    with plot.draw() as axes:
        axes.set_xlabel(r"$\unknown{ and <b>$")
    kind, _, content = plot.uri.partition(";base64,")
    assert kind == "data:image/svg+xml"
    assert ElementTree.fromstring(base64.b64decode(content)).tag.endswith("svg")
