% Network repair: a storm is coming. How should each cable be prepared, to keep towns connected?
%
%     dtproblog solve domains/repair.pl

% cable(From, To, chance that it survives as it is)
cable(plant, north, 0.5).   cable(plant, south, 0.7).   cable(north, south, 0.9).
cable(north, port, 0.6).    cable(south, hill, 0.4).    cable(hill, port, 0.8).

% town(Name, value of having power)
town(north, 30).  town(south, 20).  town(port, 80).  town(hill, 15).

% A group: exactly one option is taken for each cable.
?::leave(A, B); ?::patch(A, B); ?::bury(A, B) :- cable(A, B, _).

% Probabilities can be computed. A patch halves the risk; a buried cable is safe.
P::up(A, B) :- cable(A, B, P), leave(A, B).
Q::up(A, B) :- cable(A, B, P), patch(A, B), Q is 1 - (1 - P) / 2.
up(A, B) :- bury(A, B).

% Power flows both ways.
powered(plant).
powered(B) :- powered(A), ( up(A, B) ; up(B, A) ).

utility(patch(A, B), -4) :- cable(A, B, _).
utility(bury(A, B), -11) :- cable(A, B, _).
utility(powered(T), Value) :- town(T, Value).
