% library(string). str2lst/2, str2int/2 and join/3 are builtins.

concat(Parts, Whole) :- join('', Parts, Whole).
lst2str(Letters, Whole) :- join('', Letters, Whole).
