//! PEPA.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(model) = prodform_formats::Notation::Pepa.read(text, &[]) {
        _ = prodform_model::Instance::new(&model, &[]);
    }
});
