"""Many ways to adapt, compared on the same speakers from the same first pass."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import click
import numpy as np

from online_mllr.acoustic.posteriors import Posteriors
from online_mllr.formats.files import safe_name, write_bytes
from online_mllr.formats.inputs import open_inputs
from online_mllr.formats.text import read_transcripts
from online_mllr.recognition.aligner import Aligner
from online_mllr.recognition.listener import load_frames
from online_mllr.recognition.relaunch import relaunch
from online_mllr.recognition.session import Session
from online_mllr.speaker.speaker import Speaker
from online_mllr.tasks.score import count_errors, paired_difference
from online_mllr.trees.tree import RegressionTree

SEARCH = {"acoustic_scale": 0.06, "beam": 10, "max_active": 1500}
SETTINGS = {"adapt": "static", "method": "mllr", **SEARCH}
FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@dataclass(frozen=True, eq=False)
class Condition:
    """`protocol` names a method of `Trial`. One that comes `after` another starts from that one's words."""

    name: str
    protocol: str
    options: dict = field(default_factory=dict)
    tree: RegressionTree | None = None
    after: "Condition | None" = None


# Any rule but the prior leaves plain posteriors for the other conditions to start from.
UNADAPTED = Condition("unadapted", "first_pass", {"classes": "threshold"})


def fixed(level, **options):
    return {"classes": "fixed", "level": level, **options}


class Trial:
    """One speaker under any conditions. Each protocol leaves its transforms in the session's speaker."""

    def __init__(self, aligner, model, utterances, text, load):
        self.aligner, self.model, self.utterances, self.text, self.load = (
            aligner,
            model,
            utterances,
            text,
            load,
        )
        self.done = {}

    def run(self, condition):
        if condition not in self.done:
            session = Session(Speaker(self.model, None, condition.tree, SETTINGS | condition.options))
            self.done[condition] = getattr(self, condition.protocol)(session, condition), session.speaker
        return self.done[condition]

    def first_pass(self, session, _):
        return [session.end(self.load(self.model, each)) for each in self.utterances]

    def once_more(self, session, condition):
        """Gales's protocol: adapt on all of the last pass's words, and decode the same speech again."""
        (decoded, earlier), speaker = self.run(condition.after or UNADAPTED), session.speaker
        for each in decoded:
            if each.pdfs is not None:
                speaker.add(each.features, earlier.gaussian_posteriors(each.features, each.pdfs))
        speaker.estimate()
        return [session.decode_again(speaker.adapted, each) for each in decoded]

    def static(self, session, _):
        """As `decode --adapt=static`."""
        decoded, first = self.run(UNADAPTED)
        session.speaker.state.cmvn = first.state.cmvn
        return relaunch(session, decoded)

    def supervised(self, session, _):
        """Haeb-Umbach's protocol: decode an utterance, then learn from its true words."""
        decoded, speaker = [], session.speaker
        for each, gaussians in zip(self.run(UNADAPTED)[0], self.truth, strict=True):
            decoded.append(session.decode_again(speaker.adapted, each))
            speaker.add(each.features, gaussians)
            speaker.estimate()
        return decoded

    @cached_property
    def truth(self):
        """The Gaussians behind each utterance's transcript, as the unadapted model aligns it."""
        (decoded, speaker), found = self.run(UNADAPTED), []
        for utterance, each in zip(self.utterances, decoded, strict=True):
            graph = self.aligner.graph(self.text[utterance.key])
            pdfs = self.model.acoustic.transitions.pdfs[
                self.aligner.viterbi(speaker.adapted, each.features, graph)
            ]
            found.append(speaker.gaussian_posteriors(each.features, Posteriors.of_alignment(pdfs)))
        return found

    def record(self, condition):
        decoded, speaker = self.run(condition)
        transforms, mixtures = speaker.state.transforms, speaker.adapted.mixtures
        aligned = [each for each in decoded if each.pdfs is not None]
        likelihoods = (
            mixtures.scorer.gaussian_posteriors(each.features, each.pdfs)[1]
            for each in (aligned if condition.protocol in ("first_pass", "once_more") else ())
        )
        return {
            "words": {
                u.key: each.result.text.split() for u, each in zip(self.utterances, decoded, strict=True)
            },
            "frames": sum(len(each.features) for each in aligned),
            "classes": len(transforms.nodes_in_use),
            "gain": float(transforms.gain),
            "likelihood": sum(likelihoods) / max(sum(len(each.features) for each in aligned), 1),
        }


class Comparison:
    """Runs `conditions` on `count` evenly spaced speakers of a data directory, keeping each result in `work`."""

    def __init__(self, model, data, conditions, work, count=None, lexicon=None, load=load_frames):
        utterances, text, aligner = {}, read_transcripts(data / "text"), Aligner(model, lexicon)
        for each in open_inputs([str(data)]):
            utterances.setdefault(each.speaker, []).append(each)
        names, self.records = list(utterances), []
        count = min(count or len(names), len(names))
        names = [names[place * len(names) // count] for place in range(count)]
        for name in names:
            file, trial = (
                work / f"{safe_name(name)}.json",
                Trial(aligner, model, utterances[name], text, load),
            )
            records = json.loads(file.read_bytes()) if file.exists() else {}
            records |= {
                each.name: trial.record(each) for each in (UNADAPTED, *conditions) if each.name not in records
            }
            write_bytes(file, json.dumps(records).encode())
            self.records.append(records)
            click.echo(f"{work}: {len(self.records)} of {count} speakers", err=True)
        self.speakers = {each.key: name for name in names for each in utterances[name]}
        self.text = {key: text[key] for key in self.speakers}

    def words(self, condition):
        return {key: words for each in self.records for key, words in each[condition.name]["words"].items()}

    def errors(self, condition):
        return count_errors(self.text, self.words(condition)).percent

    def change(self, condition, base):
        """In points, with a 95% interval from resampling the speakers."""
        if condition is base:
            return ""
        return str(paired_difference(self.text, self.words(base), self.words(condition), self.speakers))

    def classes(self, condition):
        return f"{np.mean([each[condition.name]['classes'] for each in self.records]):.1f}"

    def per_frame(self, condition, quantity):
        own = [each[condition.name] for each in self.records]
        return np.average([each[quantity] for each in own], weights=[each["frames"] for each in own])


def features_of(corpus, part):
    """The part's ready-made features if the corpus has them, or else its sound."""
    return corpus / f"{part}_feats" if (corpus / f"{part}_feats").is_dir() else corpus / part


def print_table(title, header, rows):
    print(f"\n{title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print("|", " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row), "|")
