% Viral marketing where the probabilities are unknown: learn them from past campaigns, then decide.
%
%     cd domains/learning
%     dtproblog learn market.pl campaigns.csv -o learned.pl
%     dtproblog solve learned.pl
%
% Each row of campaigns.csv says who got an advertisement and who bought; a blank is unknown.
% The rows were sampled with 0.3 for persuaded/1 and 0.4 for follows/2.

?::market(P) :- person(P).

% A coin for each person and for each pair, but only two numbers to learn.
t(_)::persuaded(_).
t(_)::follows(_, _).

buys(P) :- market(P), persuaded(P).
buys(P) :- trusts(P, Q), buys(Q), follows(P, Q).

utility(market(P), -2) :- person(P).
utility(buys(P), 5) :- person(P).

person(ada).  person(ben).  person(cas).  person(dev).
person(eli).  person(fay).  person(gus).  person(hal).

trusts(ben, ada).  trusts(cas, ada).  trusts(dev, ada).  trusts(ada, eli).  trusts(eli, ben).
trusts(fay, eli).  trusts(gus, fay).  trusts(fay, gus).  trusts(hal, gus).
