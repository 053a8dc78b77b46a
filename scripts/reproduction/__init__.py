"""The results of Bosshard, Bünz, Lubin and Seuken (2017), recomputed."""
