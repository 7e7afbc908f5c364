"""A person at the microphone, and the demo that stands in for one."""
