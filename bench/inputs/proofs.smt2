; Term rewriting, bit-blasting and search: three small problems that z3 decides.

; Unfolds a recursive definition.
(push)
(define-fun-rec triangle ((n Int)) Int (ite (<= n 0) 0 (+ n (triangle (- n 1)))))
(declare-const n Int)
(assert (= (triangle n) 1830))
(check-sat)
(pop)

; Factors a product of two primes.
(push)
(declare-const x (_ BitVec 48))
(declare-const y (_ BitVec 48))
(assert (= (bvmul x y) (_ bv1022117 48)))
(assert (and (bvult (_ bv1 48) x) (bvult x y) (bvult y (_ bv65536 48))))
(check-sat)
(pop)

; Builds a wide circuit that is easy to satisfy.
(push)
(declare-const a (_ BitVec 96))
(declare-const b (_ BitVec 96))
(declare-const c (_ BitVec 96))
(assert (= (bvmul a b) (bvadd (bvmul b c) (bvmul c a))))
(check-sat)
(pop)
