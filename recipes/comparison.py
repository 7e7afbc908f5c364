"""Many ways to adapt, compared on the same speakers from the same first pass."""

import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from urllib.parse import quote

import click
import numpy as np

from online_mllr.recognition.relaunch import relaunch
from recipes.commands import SEARCH
from recipes.frames import session as new_session
from recipes.frames import tokens
from recipes.kept import write_lines

SETTINGS = {"adapt": "static", "method": "mllr", **SEARCH}


@dataclass(frozen=True, eq=False)
class Condition:
    """`protocol` names a method of `Trial`. One that comes `after` another starts from that one's words."""

    name: str
    protocol: str
    options: dict = field(default_factory=dict)
    tree: object = None
    after: "Condition | None" = None


# Any rule but the prior leaves plain posteriors for the other conditions to start from.
UNADAPTED = Condition("unadapted", "first_pass", {"classes": "threshold"})


def fixed(level, **options):
    return {"classes": "fixed", "level": level, **options}


class Trial:
    """One speaker under any conditions. Each protocol leaves its transforms in the session's speaker."""

    def __init__(self, aligner, model, load):
        self.aligner, self.model, self.load, self.done = aligner, model, load, {}

    @cached_property
    def tokens(self):
        return self.load()

    def run(self, condition):
        if condition not in self.done:
            session = new_session(self.model, tree=condition.tree, **SETTINGS | condition.options)
            self.done[condition] = getattr(self, condition.protocol)(session, condition), session.speaker
        return self.done[condition]

    def first_pass(self, session, _):
        return [session.end(each.features) for each in self.tokens]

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
        return relaunch(session, [replace(each, voice=session.speaker) for each in decoded])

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
        for token, each in zip(self.tokens, decoded, strict=True):
            pdfs = self.aligner.follow(speaker.adapted, each.features, token.words, viterbi=True)
            found.append(speaker.gaussian_posteriors(each.features, pdfs))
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
            "words": {u.key: each.result.text.split() for u, each in zip(self.tokens, decoded, strict=True)},
            "frames": sum(len(each.features) for each in aligned),
            "classes": len(transforms.nodes_in_use),
            "gain": float(transforms.gain),
            "likelihood": sum(likelihoods) / max(sum(len(each.features) for each in aligned), 1),
        }


class Comparison:
    """Runs `conditions` on each speaker of `corpus`. Each result is kept in `folder`, which `kept` should name."""

    def __init__(self, model, corpus, conditions, folder, lexicon=None, load=tokens):
        self.corpus, self.records, aligner = corpus, [], model.aligner(lexicon)
        for name in corpus.by_speaker:
            own = corpus.where(lambda each, name=name: each.speaker == name)
            trial = Trial(aligner, model, lambda own=own: load(model, own)[0])
            file = folder / f"{quote(name, safe='')}.json"
            records = json.loads(file.read_bytes()) if file.exists() else {}
            records |= {
                each.name: trial.record(each) for each in (UNADAPTED, *conditions) if each.name not in records
            }
            write_lines(file, [json.dumps(records)])
            self.records.append(records)
            click.echo(f"{folder}: {len(self.records)} of {len(corpus.by_speaker)} speakers", err=True)

    def words(self, condition):
        return {key: words for each in self.records for key, words in each[condition.name]["words"].items()}

    def errors(self, condition):
        return self.corpus.errors(self.words(condition)).percent

    def change(self, condition, base):
        """In points, with a 95% interval from resampling the speakers."""
        if condition is base:
            return ""
        return str(self.corpus.change(self.words(base), self.words(condition)))

    def classes(self, condition):
        return f"{np.mean([each[condition.name]['classes'] for each in self.records]):.1f}"

    def per_frame(self, condition, quantity):
        own = [each[condition.name] for each in self.records]
        return np.average([each[quantity] for each in own], weights=[each["frames"] for each in own])
