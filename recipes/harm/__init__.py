"""Does a profile survive what is not ordinary speech, and does it follow a new speaker or channel?"""
