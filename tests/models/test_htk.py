"""HTK's models as people download them, against HVite."""

import shutil
import struct

import numpy as np
import pytest
import soundfile

import online_mllr
from online_mllr.errors import InputError
from online_mllr.formats.htk.features import read_parameters
from tests.commands import call

MODEL = """~o <VecSize> 13 <MFCC_E>
~h "a" <BeginHMM> <NumStates> 3 <State> 2 <Mean> 13 {} <Variance> 13 {} <TransP> 3 0 1 0 0 .5 .5 0 0 0 <EndHMM>
""".format("0 " * 13, "1 " * 13)
CONFIG = "# coding\nHPARM: TARGETKIND = MFCC_E\ntargetrate=100000.0  # 10 ms\nSOURCERATE = 1250\n"


@pytest.fixture(scope="module")
def models(shared):
    return shared / "reference" / "htk-audio"


@pytest.fixture(scope="module")
def wav(shared):
    return shared / "reference/kaldi/frontend/a.wav"


def small(folder, **files):
    for name, text in {"hmmdefs": MODEL, **files}.items():
        (folder / name.replace("_yaml", ".yaml")).write_text(text)
    return online_mllr.load_model(folder)


@pytest.mark.parametrize("name", ["prosodylab/eng.zip", "voxforge"])
def test_phone_boundaries_are_hvites(models, wav, name):
    rows = [
        line.split() for line in (models / name.split("/")[0] / "aligned.mlf").read_text().splitlines()[2:-1]
    ]
    theirs = [(row[2], int(row[0]) / 1e7, int(row[1]) / 1e7) for row in rows if row[2] not in ("sil", "sp")]
    model = online_mllr.load_model(models / name)
    ours = online_mllr.align(model, *soundfile.read(wav), "One, three, seven.", adapt="none")
    assert [(phone.text, phone.start, phone.end) for phone in ours.phones] == theirs


def test_the_digit_loop_makes_hvites_mistake_until_triphones_are_forced(models, wav, tmp_path):
    def decode(folder):
        return call("decode", wav, "--model", folder, "--adapt=none")

    ran = decode(models / "voxforge")
    assert (ran.out, "FORCECXTEXP" in ran.err) == ("a NINE THREE SEVEN\n", True)
    copy = shutil.copytree(models / "voxforge", tmp_path / "copy", copy_function=shutil.copyfile)
    (copy / "config").write_text((copy / "config").read_text() + "FORCECXTEXP = T\n")
    assert decode(copy).out == "a ONE THREE SEVEN\n"


def test_a_zip_adapts_on_audio_with_the_dictionary_beside_it(models, wav, tmp_path):
    ran = call(
        "adapt", wav, "--model", models / "prosodylab/eng.zip", "--text", models / "words.mlf", "-o", tmp_path
    )
    assert ran.status == 0
    assert 100 < online_mllr.Profile.load(tmp_path / "speaker.profile").frames < 189


def test_feature_files_are_converted_or_refused_by_their_kind(models):
    model = online_mllr.load_model(models / "voxforge")
    stored = read_parameters(models / "hcopy/voxforge.htk")
    np.testing.assert_array_equal(model.converted(stored), np.delete(stored.frames, 12, axis=1))
    tutorial = model.converted(read_parameters(models / "hcopy/tutorial.htk"))
    np.testing.assert_allclose(tutorial, model.converted(stored), atol=2e-3)
    with pytest.raises(InputError, match=r"energy\.htk.*MFCC_E_D_A_Z.*MFCC_0_D_N_Z.*no C0"):
        model.converted(read_parameters(models / "hcopy/energy.htk"))


def test_static_features_are_not_normalised_twice(tmp_path):
    model, frames = small(tmp_path, config=CONFIG), np.linspace(0, 1, 26, dtype=">f4").reshape(2, 13)
    (tmp_path / "a.mfc").write_bytes(struct.pack(">IIHH", 2, 100000, 52, 0o106) + frames.tobytes())
    loaded = model.converted(read_parameters(tmp_path / "a.mfc"))
    np.testing.assert_allclose(online_mllr.Adapter(model).features(loaded), frames, atol=1e-5)


def test_the_rate_comes_from_either_kind_of_configuration(tmp_path):
    assert small(tmp_path, config=CONFIG).audio_frontend().sample_rate == 8000
    yaml = "HCopy: {TARGETRATE: 50000.0, USEHAMMING: T, USEPOWER: true}\nsamplerate: 11025\n"
    frontend = small(tmp_path, config="", config_yaml=yaml).audio_frontend()
    assert (frontend.sample_rate, frontend.cepstra.shift_samples, frontend.cepstra.usepower) == (
        11025,
        55,
        True,
    )


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("WARPFREQ = 1.1", "line 5: WARPFREQ is not supported"),
        ("NUMCEPS = 8", "9 columns"),
        ("PREEMCOEF = 0,97", "line 5: PREEMCOEF must be a number"),
        ("NUMCHANS = 0", "line 5: NUMCHANS = 0 must be"),
        ("HIFREQ = 7000", "band below 4000"),
        ("HPARM: TARGETKIND = PLP_E", "TARGETKIND is PLP_E"),
        ("NUMCEPS 12", "line 5: expected NAME = VALUE"),
        ('#include "config"', "includes itself"),
    ],
)
def test_a_configuration_that_cannot_be_obeyed_costs_only_the_audio(tmp_path, line, reason):
    model = small(tmp_path, config=CONFIG + line)
    with pytest.raises(InputError, match=reason):
        model.audio_frontend()


def test_the_penn_layout_has_a_folder_for_each_rate_and_one_dictionary(tmp_path):
    for rate in ("8000", "16000"):
        (tmp_path / rate).mkdir()
        (tmp_path / rate / "hmmdefs").write_text(MODEL)
    (tmp_path / "dict").write_text("AH a\n")
    model = online_mllr.load_model(tmp_path)
    assert (model.directory.name, "AH" in model.words.values()) == ("16000", True)


def test_logical_triphones_ask_for_the_tiedlist(tmp_path):
    with pytest.raises(InputError, match=r"a-a\+a.*tiedlist"):
        small(tmp_path).aligner().are_phones({"a-a+a"})
    assert small(tmp_path, tiedlist="a-a+a a\n").aligner().are_phones({"a-a+a"})
