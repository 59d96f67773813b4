//! The model language.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(model) = prodform_formats::Notation::Pf.read(text, &[]) {
        _ = prodform_model::Instance::new(&model, &[]);
    }
});
