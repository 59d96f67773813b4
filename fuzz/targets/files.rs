//! Bytes in any encoding, through the readers of the XML formats.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(Some(text)) = prodform_formats::decode(bytes.to_vec()).and_then(|text| prodform_formats::translate(&text))
    {
        _ = prodform_formats::read(&text, &[]);
    }
});
