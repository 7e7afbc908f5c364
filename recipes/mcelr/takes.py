"""How the corpus is divided. A take is one token of each digit, and its number is the middle of an id."""

CHOOSING, SCORED = range(10, 20), range(20, 50)  # those before them are for adaptation


def of_takes(tokens, takes):
    return [each for each in tokens if int(each.key.split("-")[-2]) in takes]
