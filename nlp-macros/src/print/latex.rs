//! Names and code, as LaTeX takes them in math mode.

/// Capitals that look like Latin ones have no command.
const GREEK: &str = r"α\alpha β\beta γ\gamma δ\delta ε\varepsilon ϵ\epsilon ζ\zeta η\eta θ\theta ϑ\vartheta ι\iota
    κ\kappa λ\lambda μ\mu µ\mu ν\nu ξ\xi οo π\pi ϖ\varpi ρ\rho ϱ\varrho σ\sigma ς\varsigma τ\tau υ\upsilon φ\varphi
    ϕ\phi χ\chi ψ\psi ω\omega ΑA ΒB Γ\Gamma Δ\Delta ΕE ΖZ ΗH Θ\Theta ΙI ΚK Λ\Lambda ΜM ΝN Ξ\Xi ΟO Π\Pi ΡP Σ\Sigma ΤT
    Υ\Upsilon Φ\Phi ΧX Ψ\Psi Ω\Omega ℓ\ell ℏ\hbar";

/// One letter stays as it is, a Greek one becomes its command, and all else is set as text.
pub fn name(name: &str) -> String {
    if name.len() == 1 && name.chars().all(char::is_alphabetic) {
        return name.to_owned();
    }
    let mut parts: Vec<String> = Vec::new();
    let mut text = String::new();
    let flush = |text: &mut String| (!text.is_empty()).then(|| format!(r"\text{{{}}}", std::mem::take(text)));
    for character in name.chars() {
        match GREEK.split_whitespace().find_map(|entry| entry.strip_prefix(character)) {
            Some(command) => parts.extend(flush(&mut text).into_iter().chain([command.to_owned()])),
            None => text += &escaped(character),
        }
    }
    parts.extend(flush(&mut text));
    match &parts[..] {
        [only] => only.clone(),
        _ => format!("{{{}}}", parts.join(" ")),
    }
}

/// The name of a function.
pub fn operator(written: &str) -> String {
    let is_plain = written.chars().all(|character| character.is_ascii_alphanumeric() || character == '_');
    format!(r"\operatorname{{{}}}", if is_plain { written.replace('_', r"\_") } else { name(written) })
}

fn escaped(character: char) -> String {
    match character {
        '_' | '$' | '#' | '%' | '&' | '{' | '}' => format!(r"\{character}"),
        '\\' | '^' | '~' | '<' | '>' | '|' | '"' => format!(r"\texttt{{\char{}}}", u32::from(character)),
        _ => character.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_hold_nothing_that_latex_refuses() {
        let names = ["x", "α", "Δt", "θ_max", "flow_in", "a&b"].map(name);
        let expected = [
            "x",
            r"\alpha",
            r"{\Delta \text{t}}",
            r"{\theta \text{\_max}}",
            r"\text{flow\_in}",
            r"\text{a\&b}",
        ];
        assert_eq!(names, expected);
        assert_eq!(operator("Γ"), r"\operatorname{\Gamma}");
    }
}
