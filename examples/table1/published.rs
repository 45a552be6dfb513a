//! The figures of Table 1 in Xue and Shen, An SQP method with a revised non-monotone line search.

/// Iterations, evaluations of the functions, and evaluations of their gradients: NIT, NF and NG.
pub type Counts = [usize; 3];

/// Each problem's number, the paper's own counts, and LANCELOT's as the paper reports them (`None`: it failed).
pub const PUBLISHED: [(u32, Counts, Option<Counts>); 26] = [
    (6, [9, 14, 10], Some([49, 49, 43])),
    (7, [11, 14, 12], Some([27, 27, 20])),
    (8, [4, 6, 5], Some([10, 10, 9])),
    (10, [11, 12, 12], Some([27, 27, 22])),
    (11, [7, 8, 8], Some([14, 14, 15])),
    (12, [9, 11, 10], Some([103, 103, 101])),
    (14, [5, 6, 6], Some([87, 87, 68])),
    (22, [1, 2, 2], Some([12, 12, 13])),
    (26, [34, 55, 35], Some([30, 30, 29])),
    (27, [25, 34, 26], Some([25, 25, 25])),
    (28, [8, 10, 9], Some([3, 3, 4])),
    (29, [13, 18, 14], Some([79, 79, 68])),
    (39, [12, 13, 13], Some([37, 37, 29])),
    (40, [6, 7, 7], Some([21, 21, 17])),
    (42, [8, 12, 9], Some([11, 11, 12])),
    (43, [13, 18, 14], Some([172, 172, 166])),
    (46, [34, 39, 35], Some([20, 20, 20])),
    (47, [23, 37, 24], Some([24, 24, 24])),
    (77, [14, 19, 15], Some([28, 28, 24])),
    (78, [7, 8, 8], Some([29, 29, 19])),
    (79, [9, 12, 10], Some([14, 14, 14])),
    (100, [18, 44, 19], Some([271, 271, 271])),
    (109, [27, 28, 28], None),
    (111, [50, 51, 51], Some([165, 165, 141])),
    (113, [14, 22, 15], None),
    (119, [9, 16, 10], Some([43, 43, 42])),
];
