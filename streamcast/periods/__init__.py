"""What a stream comes to over a day, a week or a month: the part that it has seen, and its forecasts of the rest."""
