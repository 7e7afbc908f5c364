from pathlib import Path

from recipes.latency import pulse
from recipes.latency.measurement import measure
from tests.support import require


def test_each_utterance_is_timed(shared, tmp_path, monkeypatch):
    require(pulse.is_available(), pulse.NEEDS)
    monkeypatch.chdir(Path(__file__).parents[2])
    an4, keys = shared / "data/an4", ("fcaw-cen3", "fcaw-cen6")
    (tmp_path / "test").mkdir()
    for name in ("lexicon.txt", "test/text", "test/wav.scp", "test/audio"):
        (tmp_path / name).symlink_to((an4 / name).resolve())
    for name in ("test/segments", "test/utt2spk"):
        lines = (an4 / name).read_text().splitlines(keepends=True)
        (tmp_path / name).write_text("".join(line for line in lines if line.startswith(keys)))
    latency = measure(tmp_path)
    assert latency.played == len(latency.delays) == latency.updates == 2
    assert (latency.delays > 0.3).all()  # no words are final before most of the pause has passed
    assert "median" in latency.rows()["End of speech to final words"]
