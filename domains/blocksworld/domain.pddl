;; Blocks and a clumsy gripper. Every action costs 1; a block that slips lands on the table.
;;
;;   ppddl simulate domain.pddl five.pddl --policy tower.pl --horizon 200 --episodes 1000

(define (domain blocksworld)
  (:requirements :typing :probabilistic-effects :rewards)
  (:types block)
  (:predicates (on ?top ?below - block) (on-table ?b - block) (clear ?b - block)
               (holding ?b - block) (hand-empty))

  ;; The gripper misses one time in five, and nothing changes.
  (:action pick-up
    :parameters (?b - block)
    :precondition (and (hand-empty) (clear ?b) (on-table ?b))
    :effect (and (decrease (reward) 1)
                 (probabilistic
                   0.8 (and (holding ?b) (not (hand-empty))
                            (not (clear ?b)) (not (on-table ?b))))))

  (:action unstack
    :parameters (?top ?below - block)
    :precondition (and (hand-empty) (clear ?top) (on ?top ?below))
    :effect (and (decrease (reward) 1)
                 (not (on ?top ?below)) (clear ?below)
                 (probabilistic
                   0.8 (and (holding ?top) (not (hand-empty)) (not (clear ?top)))
                   0.2 (on-table ?top))))

  (:action put-down
    :parameters (?b - block)
    :precondition (holding ?b)
    :effect (and (decrease (reward) 1)
                 (not (holding ?b)) (hand-empty) (clear ?b) (on-table ?b)))

  (:action stack
    :parameters (?top ?below - block)
    :precondition (and (holding ?top) (clear ?below))
    :effect (and (decrease (reward) 1)
                 (not (holding ?top)) (hand-empty) (clear ?top)
                 (probabilistic
                   0.75 (and (on ?top ?below) (not (clear ?below)))
                   0.25 (on-table ?top)))))
