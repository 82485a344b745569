STEEL SHAFT, 1 M LONG, 5 KN AT THE TIP
    4 2.50000D-01-5.00000D+03 2.10000D+11 7.85000D+03
{{bore:12.5D}}
{{diameter[0]:fit8}}{{diameter[1]:fit8}}{{diameter[2]:fit8}}{{diameter[3]:fit8}}
