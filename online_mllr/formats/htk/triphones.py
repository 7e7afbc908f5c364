"""A set of triphone HMMs as phones in context, so that a dictionary of plain phones can spell with it."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from online_mllr._arrays import Floats
from online_mllr.acoustic.context import Table
from online_mllr.acoustic.hmms import PLACES, AcousticModel
from online_mllr.acoustic.named import NamedContext, Triphone, Triphones
from online_mllr.acoustic.transitions import Transitions
from online_mllr.formats.htk.hmm_set import HmmSet, HtkHmm, topology

_PLACE_ORDER = ("_B", "_I", "_E", "_S")  # which numbers the phones
_SHORT_PAUSE = "sp"
_NEVER = 1e-30  # the probability of an arc that only a phone's other triphones have


def has_triphones(hmm_set: HmmSet) -> bool:
    """A few names such as TIMIT's `ax-h` do not make a set of triphones."""
    return 2 * sum(Triphone.named(hmm.name).has_context for hmm in hmm_set.hmms) > len(hmm_set.hmms)


def has_monophones(hmm_set: HmmSet) -> bool:
    """Whether every phone also has an HMM without context."""
    names = {hmm.name for hmm in hmm_set.hmms}
    return all(Triphone.named(name).centre in names for name in names)


def in_context(hmm_set: HmmSet, across_words: bool | None = None) -> AcousticModel:
    """`hmm_set.acoustic()`, with four more phones for each that has triphones: one for each place in a word.

    The HMMs stay phones too, for labels that name them. Unless `across_words` says otherwise, contexts cross
    the edges of words if silence is one of them.
    """
    plain, models = hmm_set.acoustic(), _models(hmm_set)
    places = dict(
        enumerate(
            (
                (centre, place)
                for centre in sorted({each.centre for each in models})
                for place in _PLACE_ORDER
            ),
            len(hmm_set.hmms) + 1,
        )
    )
    phones = plain.phones
    contexts = {name for each in models for name in (each.left, each.right) if name}
    silence = phones.names.get(phones.optional_silence or 0)
    across_words = silence in contexts if across_words is None else across_words
    names = {0: "", **phones.names, **{phone: centre for phone, (centre, _) in places.items()}}
    other = silence if across_words and silence in contexts else None
    context = NamedContext(
        3,
        1,
        Table(1, hmm_set.tables),
        transparent=frozenset(
            phone for phone, name in names.items() if across_words and name == _SHORT_PAUSE not in contexts
        ),
        triphones=Triphones(
            {each: tuple(hmm_set.pdfs[s] for s in hmm.states) for each, hmm in models.items()}
        ),
        places=places,
        neighbours={
            phone: called for phone, name in names.items() if (called := name if name in contexts else other)
        },
        across_words=across_words,
    )
    phones = replace(
        phones,
        names={**phones.names, **{phone: centre + place for phone, (centre, place) in places.items()}},
        boundaries={phone: PLACES[place] for phone, (_, place) in places.items()},
    )
    transitions = _with_phones(plain.transitions, hmm_set, models, places)
    return replace(plain, transitions=transitions, phones=phones, context=context)


def _models(hmm_set: HmmSet) -> dict[Triphone, HtkHmm]:
    """By logical name, for the phones that have any context. Those of a phone all have its usual length."""
    physical = {hmm.name: hmm for hmm in hmm_set.hmms}
    logical = physical | {name: physical[own] for name, own in hmm_set.aliases.items() if own in physical}
    models = {Triphone.named(name): hmm for name, hmm in logical.items()}
    lengths: dict[str, Counter[int]] = defaultdict(Counter)
    for triphone, hmm in models.items():
        if triphone.has_context:
            lengths[triphone.centre][len(hmm.states)] += 1
    usual = {centre: counts.most_common(1)[0][0] for centre, counts in lengths.items()}
    return {each: hmm for each, hmm in models.items() if len(hmm.states) == usual.get(each.centre)}


def _with_phones(
    plain: Transitions, hmm_set: HmmSet, models: dict[Triphone, HtkHmm], places: dict[int, tuple[str, str]]
) -> Transitions:
    """A phone's triphones mostly share one matrix. Where they do not, a tied state has the mean of its own."""
    matrices: dict[str, list[Floats]] = defaultdict(list)
    rows: dict[str, dict[tuple[int, int], list[Floats]]] = defaultdict(lambda: defaultdict(list))
    for triphone, hmm in models.items():
        matrices[triphone.centre].append(hmm.transitions.values)
        for index, state in enumerate(hmm.states, 1):
            rows[triphone.centre][index, hmm_set.pdfs[state]].append(hmm.transitions.values[index])
    topologies = {centre: topology(np.mean(own, axis=0)) for centre, own in matrices.items()}
    chances = {
        centre: {key: (sum(own[key]) / len(own[key])) for key in sorted(own)} for centre, own in rows.items()
    }
    states = [(phone, *key) for phone, (centre, _) in places.items() for key in chances[centre]]
    probabilities = [
        np.asarray(row)[target]
        for centre, _ in places.values()
        for (index, _), row in chances[centre].items()
        for target, _ in topologies[centre][index].arcs
    ]
    return Transitions(
        {**plain.hmms, **{phone: topologies[centre] for phone, (centre, _) in places.items()}},
        np.vstack([plain.states, states]),
        np.append(plain.log_probs, np.log(np.maximum(probabilities, _NEVER))),
    )
