//! Whatever the tokens, the macro gives code or an error. `FUZZ_ROUNDS` makes the search longer.

use proc_macro2::{Ident, Span, TokenStream};

fn expand(text: &str) -> Option<String> {
    let tokens: TokenStream = text.parse().ok()?;
    Some(crate::expand(&Ident::new("nlp_dsl", Span::call_site()).into(), tokens).to_string())
}

const MODEL: &str = "pub struct M ; param a : & [f64] ; param k = 2 ; let n : usize = a . len () ; \
    var w [ i in 0 .. n ] , v [ 2 ] in 0 ..= k start 1 / n ; var u [ 2 ] in [ 0 , k ] .. ; \
    let r [ i ] = w [ i ] ^ 2 - a [ ( i - 1 ) % n ] for i in 0 .. n ; \
    min sum ( r [ i ] * f ( v [ 0 ] , k ) for i in 0 .. n if i != 1 && ! ( k > 2 ) ) \
    + if u [ 0 ] > 1 { u [ 1 ] . sin () } else { - 1 / u [ 0 ] } ; \
    s.t. c : 0 <= prod ( w [ j ] for j in 0 ..= 2 ) <= v [ 1 ] ; atan2 ( u [ 0 ] , N ) == 2 * w [ i ] for i in 0 .. n";
const ARRAYS: &str = "param a : Vec < Vec < f64 > > ; param c : Car ; param k = 2 ; let t : T = T :: new ( & a ) ? ; \
    var w [ f in c . foods ] in 0 ..= c . cap [ f ] ; \
    var v [ 3 ] [ 2 ] start c . guess ; let [ p , q ] = g ( v [ 0 ] , k , & t ) ; \
    let s [ i ] = if i == 0 { [ p , 1 ] } else { a * s [ i - 1 ] + c . step ( v [ i ] ) } for i in 0 .. 3 ; \
    let m [ f ] = w [ f ] * e . 0 as f64 for ( f , e ) in c . map ; \
    min k * max ( abs ( s [ i ] . dot ( v [ i ] ) ) for i in 0 .. 3 ) + m . norm () + h ( & w ) ; \
    s.t. for j in ( 0 .. 3 ) . rev () if c . on ( j ) { let d = v [ j ] / 2 - s [ j ] ; e : - 1 <= d <= q ; }";
const OTHERS: &str =
    "x y1 inf pi _ :: < = ** .5 2x 1e999 9223372036854775807 \"s\" 'a # max () [] {} r#type self , ; -";

#[test]
fn mutated_models_never_panic() {
    let words: Vec<&str> = MODEL.split_whitespace().collect();
    let pool: Vec<&str> =
        words.iter().copied().chain(ARRAYS.split_whitespace()).chain(OTHERS.split(' ')).collect();
    let rounds = std::env::var("FUZZ_ROUNDS").map_or(4000, |rounds| rounds.parse::<usize>().unwrap());
    // With literal sizes the model becomes straight-line code.
    let unrolled = MODEL.replace("0 .. n", "0 .. 3").replace("% n", "% 3").replace("k > 2", "i > 2");
    let models = [words.clone(), unrolled.split_whitespace().collect(), ARRAYS.split_whitespace().collect()];
    assert!(!expand(ARRAYS).unwrap().contains("compile_error"));
    assert!(expand(&unrolled).unwrap().contains("__nlp_numbers"));
    let (mut random, mut outcomes) = (fastrand::Rng::with_seed(1), [0; 2]);
    for round in 0..rounds {
        let mut mutated = models[round % 3].clone();
        for _ in 0..[1, 1, 2, 4, 30][random.usize(..5)] {
            let (place, word) = (random.usize(..mutated.len()), pool[random.usize(..pool.len())]);
            match random.u8(..3) {
                0 => mutated.insert(place, word),
                1 => mutated[place] = word,
                _ => _ = mutated.remove(place),
            }
        }
        if let Some(code) = expand(&mutated.join(" ")) {
            outcomes[usize::from(code.contains("compile_error"))] += 1;
        }
    }
    assert!(outcomes.iter().all(|&count| count > 20), "both models and errors come out: {outcomes:?}");
}

#[test]
fn deep_nesting_is_an_error() {
    let parentheses = format!("{}x{}", "(".repeat(300), ")".repeat(300));
    let formulas = [
        parentheses,
        "-".repeat(5000) + "x",
        "x^".repeat(5000) + "x",
        "x".to_owned() + &".sin()".repeat(5000),
    ];
    // rustc runs macros on a stack of this size.
    let check = move || {
        formulas.iter().all(|formula| expand(&format!("min {formula}")).unwrap().contains("limit of 100"))
    };
    assert!(std::thread::Builder::new().stack_size(8 << 20).spawn(check).unwrap().join().unwrap());
}

#[test]
fn the_documentation_of_an_item_shows_its_variables_and_equations() {
    let code = expand("/// A can.\npub struct Can; var r in 0..; min r^2; s.t. holds: r >= 1").unwrap();
    let documentation = &code[..code.find("pub struct Can").unwrap()];
    for line in ["A can.", "minimize    r^2", "over        r >= 0", "holds: r >= 1"] {
        assert!(documentation.contains(line), "{line} in {documentation}");
    }
}
