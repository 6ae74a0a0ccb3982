"""From forecasts to money: analytic costs, replay, the choice of champion, decisions and the outlook."""
