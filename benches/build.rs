//! Links the Ipopt that is installed under `IPOPT_PREFIX`, or else the system's.

fn main() {
    println!("cargo::rerun-if-env-changed=IPOPT_PREFIX");
    if let Ok(prefix) = std::env::var("IPOPT_PREFIX") {
        println!("cargo::rustc-link-search={prefix}/lib");
        println!("cargo::rustc-link-arg=-Wl,-rpath,{prefix}/lib");
    }
}
