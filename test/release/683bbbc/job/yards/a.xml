<yard town="Vik"><dock n="1"><depth>4</depth></dock><dock n="2"><depth>5.5</depth><crane>red</crane><crane>blue</crane></dock></yard>
