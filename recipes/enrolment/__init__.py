"""Errors against seconds of enrolment speech, for MLLR, MAP and both."""
