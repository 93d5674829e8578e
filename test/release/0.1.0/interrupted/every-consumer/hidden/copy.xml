<?xml version="1.0" encoding="UTF-8"?>
<r v="1">
<a n="2" k="k2" to="13"><v>2.5</v></a>
<a n="5" k="k2" to="10"><v>5.5</v></a>
<a n="8" k="k2" to="7"><v>8.5</v></a>