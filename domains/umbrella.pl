% Should you take an umbrella, a raincoat, both, or neither?
% The running example of chapter 6 of Ingo Thon's thesis.
%
%     dtproblog solve domains/umbrella.pl
%     dtproblog evaluate domains/umbrella.pl --take raincoat

% Decisions: you choose whether these hold.
?::umbrella.
?::raincoat.

% Chance: these hold with a probability, independently.
0.3::rainy.
0.5::windy.

% Consequences. \+ means "not".
broken_umbrella :- umbrella, rainy, windy.
dry :- \+ rainy.
dry :- umbrella, \+ windy.
dry :- raincoat.

% What each outcome is worth. The best strategy has the highest expected sum.
utility(umbrella, -2).
utility(raincoat, -20).
utility(broken_umbrella, -40).
utility(dry, 60).
