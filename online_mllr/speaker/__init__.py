"""One speaker's state: how it grows, is saved, and passes to and from other toolkits."""
