import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import matplotlib.pyplot as plt
import pytest

from pybia import GaussianMixture, InputError, datasets, select, write_report
from pybia.report import page


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    def picture_texts(self):
        sources = [base64.b64decode(own.split(",")[1]) for own in self.addresses if own.startswith("data:")]
        return ["".join(ElementTree.fromstring(source).itertext()) for source in sources]


@pytest.mark.parametrize("family", ["gaussian", "classes", "blocks"])
def test_the_report_is_self_contained_and_user_text_stays_text(fits, family, awkward, tmp_path):
    settings = dict(matplotlib.rcParams)
    write_report(fits[family], tmp_path / "r.html", title=awkward, notes=["<script>{{ 6 * 7 }}</script>"])
    report = Page(tmp_path / "r.html")
    assert not report.tags & {"u", "script", "link"}
    assert "<script>{{ 6 * 7 }}</script>" in report.text
    assert report.text.count(awkward) > 2
    assert all(address.startswith(("#", "data:")) for address in report.addresses)
    assert awkward in report.picture_texts()[0]
    assert dict(matplotlib.rcParams) == settings
    assert not plt.get_fignums()


def test_a_selection_shows_its_failures_and_any_script_is_drawn(tmp_path):
    data = datasets.load_faithful().data[["waiting"]][:6].set_axis(["待ち時間"], axis=1)
    selection = select(GaussianMixture(), data, [1, 7], covariance_type="V", random_state=0)
    write_report(selection.best_, tmp_path / "r.html", selection=selection)
    report = Page(tmp_path / "r.html")
    assert selection.table_.loc[1, "reason"] in report.text
    assert "待ち時間" in report.picture_texts()[0]
    with pytest.raises(InputError, match=r"selection\.best_"):
        write_report(selection, tmp_path / "r.html")


def test_an_interrupted_report_leaves_the_old_file(fits, tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    path = tmp_path / "r.html"
    path.write_text("old")
    monkeypatch.setattr(page, "_picture", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_report(fits["blocks"], path)
    assert [own.read_text() for own in tmp_path.iterdir()] == ["old"]


def test_settings_changed_after_the_fit_do_not_mislabel_the_report(tmp_path):
    model = GaussianMixture(1, "EEE").fit(datasets.load_faithful().data).set_params(covariance_type="EII")
    write_report(model, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "(EEE)" in page and "(EII)" not in page
