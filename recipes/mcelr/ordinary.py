"""MCE after MLLR, for an ordinary model that listens for any number of digits."""

import click

from online_mllr import load_model, with_vocabulary
from online_mllr.recognition.session import Session
from online_mllr.speaker.speaker import Speaker
from online_mllr.tasks.score import count_errors, paired_difference
from online_mllr.train.corpus import normalised
from online_mllr.train.reading import open_directories, read_all
from recipes.comparison import print_table
from recipes.mcelr.takes import CHOOSING, SCORED, enrolled, of_takes

AMOUNTS, STEPS = (1, 3, 10), (0.25, 0.5, 1, 2, 4)
SEARCH = {"acoustic_scale": 0.06, "beam": 10, "max_active": 1500}
OPTIONS = {"classes": "prior", "prior_frames": 500, "leaves": 16, "mllr_type": "block", **SEARCH}


def heard(model, speakers, amount, takes, **options):
    words = {}
    for own in speakers:
        profile = enrolled(model, of_takes(own, range(amount)), **OPTIONS, **options) if amount else None
        session = Session(Speaker(model, profile, None, {"adapt": "none", **SEARCH}))
        words |= {each.key: session.end(each.features).result.text.split() for each in of_takes(own, takes)}
    return words


def ordinary_table(corpus, directory, count):
    model = load_model(directory)
    tokens = normalised(read_all(open_directories([corpus]), model.frontend), model.frontend, "speaker")
    text, owners = {each.key: each.words for each in tokens}, {each.key: each.speaker for each in tokens}
    model = with_vocabulary(model, sorted({word for words in text.values() for word in words}))
    speakers = [
        [each for each in tokens if each.speaker == name] for name in sorted(set(owners.values()))[:count]
    ]

    def errors(words):
        return count_errors(text, words, words).percent

    tried = {
        step: errors(heard(model, speakers, AMOUNTS[1], CHOOSING, method="mllr+mce", mce_step=step))
        for step in STEPS
    }
    step, rows = min(tried, key=tried.get), []
    listed = ", ".join(f"{value}: {rate:.2f}" for value, rate in tried.items())
    click.echo(f"mce_step and % errors on the takes for choosing: {listed}", err=True)
    unadapted = heard(model, speakers, 0, SCORED)
    scored = {key: text[key] for key in unadapted}
    for amount in AMOUNTS:
        plain, refined = (
            heard(model, speakers, amount, SCORED, method=method, mce_step=step)
            for method in ("mllr", "mllr+mce")
        )
        change = paired_difference(scored, plain, refined, owners)
        rows.append([amount, errors(unadapted), errors(plain), errors(refined), change])
    header = ["Tokens a word", "Unadapted", "`mllr`", "`mllr+mce`", "`mllr+mce` less `mllr`"]
    print_table(f"Model {model.fingerprint}, % word errors; mce_step {step}", header, rows)
