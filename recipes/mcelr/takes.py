"""How the corpus is divided. A take is one token of each digit, and its number is the middle of an id."""

from functools import partial

from online_mllr.errors import InputError
from online_mllr.formats.inputs import Utterance
from online_mllr.tasks.decode import Finished
from online_mllr.tasks.enrol import Enrolment, Transcript, Turn, enrol_speaker

CHOOSING, SCORED = range(10, 20), range(20, 50)  # those before them are for adaptation


def of_takes(tokens, takes):
    return [each for each in tokens if int(each.key.split("-")[-2]) in takes]


def enrolled(model, tokens, **options):
    """The profile that `online-mllr adapt` makes of the tokens."""
    utterances = [
        (Utterance(each.key, "", each.features.copy), partial(Transcript, each.words)) for each in tokens
    ]
    *_, last = enrol_speaker(Enrolment(model, options), Turn("", utterances))
    if not isinstance(last, Finished):
        raise InputError(last.error)
    return last.profile
