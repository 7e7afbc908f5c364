"""Povey and Saon's tables 1 to 4: full covariances, their three kinds of update, and XMLLR."""
