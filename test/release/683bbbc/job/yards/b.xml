<yard town="Oban"><dock n="1"><depth>7</depth></dock><dock n="x"><crane>green</crane></dock><dock n="3"/></yard>
