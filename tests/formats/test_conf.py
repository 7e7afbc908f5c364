from dataclasses import dataclass
from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from online_mllr.errors import OnlineMllrError, OptionError
from online_mllr.formats.conf import conf_text, fill, read_conf
from tests.formats.forms import SAVED_AS, saved


@dataclass(frozen=True)
class Options:
    use_energy: bool = True
    num_ceps: int = 13
    high_freq: float = 0.0
    name: str = ""
    window: Literal["povey", "hamming"] = "povey"
    limit: int | None = None

    def __post_init__(self):
        if self.num_ceps < 1:
            raise OptionError("--num-ceps must be positive.")


def filled(folder, content, **keywords):
    return fill(Options(), read_conf(saved(folder / "mfcc.conf", content)), **keywords)


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_saved_form_reads_alike(tmp_path, form):
    content = SAVED_AS[form]("# réglages\n--use-energy=false # why\n--num_ceps=20 --high-freq=-400\n")
    assert filled(tmp_path, content) == Options(use_energy=False, num_ceps=20, high_freq=-400)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("--use-energy=F\n--use-energy", {}),
        ("--use-energy=False --limit=1e3", {"use_energy": False, "limit": 1000}),
        ("--Num-Ceps = 20.0#note", {"num_ceps": 20}),
        ("--name=my models/tri--1 --window='hamming'", {"name": "my models/tri--1", "window": "hamming"}),
        ('--name="a # --b" # note', {"name": "a # --b"}),
        ("--name= --num-ceps=5", {"num_ceps": 5}),
    ],
)
def test_spellings(tmp_path, content, expected):
    assert filled(tmp_path, content) == Options(**expected)


def test_ignored_settings_pass(tmp_path):
    assert filled(tmp_path, "--htk_compat=x --num-ceps=3", ignore=["htk-compat"]) == Options(num_ceps=3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n--num-cep=3", "line 2: there is no option --num-cep. Did you mean --num-ceps?"),
        ("--zzz=3", "Known here: --use-energy"),
        ("num-ceps=3", "line 1: expected --name=value"),
        ("--num-ceps 3", "line 1: expected --name=value"),
        ('--name="open', "line 1: expected --name=value"),
        ("--num-ceps=2.5", "whole number"),
        ("--num-ceps=inf", "whole number"),
        ("--high-freq=7,6", "a point for decimals"),
        ("--high-freq=nan", "must be a number"),
        ("--use-energy=maybe", "true or false"),
        ("--window=hann", "one of povey, hamming"),
        ("--num-ceps=0", "mfcc.conf: --num-ceps must be positive"),
    ],
)
def test_bad_settings_are_named(tmp_path, content, message):
    with pytest.raises(OnlineMllrError, match=message):
        filled(tmp_path, content)


def test_kaldis_own_files(kaldi):
    settings = read_conf(kaldi / "tri3" / "splice_opts")
    assert {name: setting.value for name, setting in settings.items()} == {
        "left-context": "3",
        "right-context": "3",
    }


@given(st.booleans(), st.integers(1, 10**9), st.floats(allow_nan=False), st.text("aé #-='\\"))
def test_options_survive_writing(tmp_path, energy, ceps, frequency, name):
    options = Options(energy, ceps, frequency, name)
    assert filled(tmp_path, conf_text(options)) == options
