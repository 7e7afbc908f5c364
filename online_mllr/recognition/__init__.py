"""The loop: sound in, words out, and each utterance passed on to be learned."""
