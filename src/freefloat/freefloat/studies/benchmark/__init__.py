"""The servicing benchmark: a fixed suite of campaigns, and the scores that are made of them."""
