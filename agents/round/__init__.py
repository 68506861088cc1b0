"""One round as an algorithm sees it: the UE, the relay, and how a round begins and ends."""
