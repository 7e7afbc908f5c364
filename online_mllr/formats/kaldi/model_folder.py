"""Writing a model directory that Kaldi's tools, and `directory`, can read."""

from collections.abc import Mapping
from pathlib import Path

from online_mllr._arrays import Floats
from online_mllr.acoustic.hmms import AcousticModel, Phones
from online_mllr.formats.conf import conf_text
from online_mllr.formats.files import read_bytes, write_bytes
from online_mllr.formats.gaussians import SUFFIX, encode_extras
from online_mllr.formats.kaldi.features import KINDS
from online_mllr.formats.kaldi.matrices import encode_matrix
from online_mllr.formats.kaldi.mdl import encode_mdl
from online_mllr.formats.kaldi.settings import ONLINE, Stages
from online_mllr.formats.kaldi.stream import Writer
from online_mllr.formats.kaldi.tree import encode_tree
from online_mllr.frontend.foreign import ForeignCepstra
from online_mllr.frontend.pipeline import FrontEnd
from online_mllr.frontend.psf import PsfOptions
from online_mllr.frontend.stream import Analysis
from online_mllr.graph.lexicon import Lexicon, Pauses

# All that a model may consist of. final.mdl comes last.
_FILES = (
    *("conf/mfcc.conf", "conf/psf.conf", "conf/online_cmvn.conf", "cmvn_opts", "global_cmvn.stats"),
    *("conf/plp.conf", "conf/fbank.conf", ONLINE),
    *("delta_opts", "splice_opts", "final.mat", "lexicon.txt", "phones.txt", "phones/silence.csl"),
    *("phones/optional_silence.txt", "phones/word_boundary.int", "tree", "final.occs", "final.alimdl"),
    *(f"final.alimdl{SUFFIX}", f"final.mdl{SUFFIX}", "final.mdl"),
)


def write_model_folder(
    folder: Path,
    model: AcousticModel,
    frontend: FrontEnd,
    lexicon: Lexicon,
    occupancies: Floats | None = None,
) -> None:
    """`occupancies` (P,) are the frames of each pdf."""
    texts = phone_files(model.phones) | {"lexicon.txt": _lexicon_text(lexicon)}
    files = {name: text.encode() for name, text in texts.items()} | frontend_files(frontend)
    for name, mixtures in (("final.mdl", model.mixtures), ("final.alimdl", model.speaker_independent)):
        if mixtures is not None:
            files[name] = encode_mdl(model.transitions, mixtures)
            if extras := encode_extras(mixtures):
                files[name + SUFFIX] = extras
    if model.context is not None:
        files["tree"] = encode_tree(model.context)
    if occupancies is not None:
        writer = Writer()
        writer.vector(occupancies)
        files["final.occs"] = bytes(writer)
    _replace(folder, files)


def write_frontend_folder(folder: Path, frontend: FrontEnd) -> None:
    """All but the final.mdl of a model that has no phones."""
    _replace(folder, frontend_files(frontend))


def copy_model_folder(source: Path, target: Path) -> None:
    _replace(target, {name: read_bytes(source / name) for name in _FILES if (source / name).is_file()})


def _replace(folder: Path, files: Mapping[str, bytes]) -> None:
    """With final.mdl gone first and written last, an interruption cannot leave a mix of two models."""
    if (folder / "final.mdl").is_file():
        (folder / "final.mdl").unlink()
    for name in _FILES:
        if name in files:
            write_bytes(folder / name, files[name])
        elif (folder / name).is_file():
            (folder / name).unlink()


def phone_files(phones: Phones) -> dict[str, str]:
    """The texts that describe the phones, by path. A graph folder has them too."""
    names, places = [(0, "<eps>"), *sorted(phones.names.items())], sorted(phones.boundaries.items())
    files = {
        "phones.txt": "".join(f"{name} {phone}\n" for phone, name in names),
        "phones/silence.csl": ":".join(map(str, sorted(phones.silence))) + "\n",
        "phones/word_boundary.int": "".join(f"{phone} {place}\n" for phone, place in places),
    }
    if phones.optional_silence is not None:
        files["phones/optional_silence.txt"] = phones.names[phones.optional_silence] + "\n"
    return files


def frontend_files(frontend: FrontEnd) -> dict[str, bytes]:
    files = {name: text.encode() for name, text in _frontend_texts(frontend).items()}
    if frontend.global_stats is not None:
        files["global_cmvn.stats"] = encode_matrix(frontend.global_stats, double=True)
    if frontend.lda is not None:
        files["final.mat"] = encode_matrix(frontend.lda)
    return files


def _frontend_texts(frontend: FrontEnd) -> dict[str, str]:
    """Kaldi's scripts paste the `_opts` files into command lines, so each is one line."""
    cmvn = frontend.cmvn
    skipped = f" --skip-dims={cmvn.skip_dims}" if cmvn.skip_dims else ""
    files = _cepstra_texts(frontend.cepstra) | {
        "conf/online_cmvn.conf": conf_text(cmvn),
        "cmvn_opts": f"--norm-means={cmvn.norm_means} --norm-vars={cmvn.norm_vars}{skipped}\n".lower(),
    }
    for name, options in (("delta_opts", frontend.deltas), ("splice_opts", frontend.splice)):
        if options is not None:
            files[name] = " ".join(conf_text(options).split()) + "\n"
    spliced, projected = frontend.splice is not None, frontend.lda is not None
    # The scripts know only deltas, or splicing with LDA.
    if not spliced == projected == (frontend.deltas is None):
        stages = (
            conf_text(Stages(frontend.deltas is not None, spliced)) + "--lda-matrix=final.mat\n" * projected
        )
        files[ONLINE] = stages + files.get(ONLINE, "")
    return files


def _cepstra_texts(cepstra: Analysis) -> dict[str, str]:
    if isinstance(cepstra, ForeignCepstra):
        kind = next((kind for kind, name in KINDS.items() if name == cepstra.name), None)
        rate, shift = cepstra.sample_frequency, 1000 * cepstra.shift_samples / cepstra.sample_frequency
        return {
            ONLINE: f"--feature-type={kind}\n" if kind else "--add-pitch\n",
            f"conf/{kind or 'mfcc'}.conf": f"--sample-frequency={rate}\n--frame-shift={shift}\n",
        }
    defaults = conf_text(type(cepstra)()).splitlines()
    changed = [
        line for line in conf_text(cepstra).splitlines() if line not in defaults or "sample-freq" in line
    ]
    return {
        "conf/psf.conf" if isinstance(cepstra, PsfOptions) else "conf/mfcc.conf": "\n".join([*changed, ""])
    }


def _lexicon_text(lexicon: Lexicon) -> str:
    """As Kaldi's lexicon.txt, with HTK's outputs and with probabilities only where there are any."""
    ways = [(word, way) for word, entry in lexicon.entries.items() for way in entry]
    columns = max((4 if way.pauses != Pauses() else int(way.probability != 1) for _, way in ways), default=0)
    lines = (
        [
            word,
            *[f"[{way.output}]"] * (way.output is not None),
            *[str(number or 0.0) for number in (way.probability, *way.pauses)[:columns]],
            *way.phones,
        ]
        for word, way in ways
    )
    return "".join(" ".join(fields) + "\n" for fields in lines)
