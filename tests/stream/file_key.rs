//! Keys that come with the header that must precede their streams.

use std::io;

use rondel::Error;
use rondel::stream::FileKey;
use rondel_fuzz::streams::cobblestone;

use super::{decrypt, encrypt};

/// A wrapped key's header, when the wrapping is as long as the key.
const PREFIX: usize = 13 + 32;

fn inverted(key: &[u8]) -> io::Result<Vec<u8>> {
    Ok(key.iter().map(|byte| !byte).collect())
}

#[test]
fn a_stream_opens_only_after_the_whole_of_its_own_header() {
    let key = FileKey::wrap(inverted).unwrap();
    let file = encrypt(&key.secret(), b"attack at dawn", 5);
    let (prefix, stream) = file.split_at(PREFIX);
    let raw = inverted(&prefix[13..]).unwrap();
    assert_eq!(stream, cobblestone(&raw, prefix, &stream[..24], b"attack at dawn"));
    assert_eq!(decrypt(&key.secret(), &file), (b"attack at dawn".to_vec(), None));

    for at in 0..PREFIX {
        // The commitment is made from the key's copy of the header, so it would not notice.
        let mut changed = file.clone();
        changed[at] ^= 1;
        assert_eq!(decrypt(&key.secret(), &changed), (vec![], Some(Error::WrongKey)), "{at}");
        let cut = Error::Truncated { length: at as u64 };
        assert_eq!(decrypt(&key.secret(), &file[..at]), (vec![], Some(cut)));
    }
}

#[test]
fn a_wrapping_that_shows_the_key_is_refused() {
    type Layout = fn(&[u8]) -> Vec<u8>;
    let layouts: [Layout; 4] = [
        |key| [b"key: ", key].concat(),
        |key| hex::encode(key).into(),
        |key| hex::encode_upper(key).into(),
        |key| key.iter().flat_map(|byte| format!("{byte:#04x}, ").into_bytes()).collect(),
    ];
    for layout in layouts {
        let error = FileKey::wrap(|key| Ok(layout(key))).unwrap_err();
        assert_eq!(error.downcast::<Error>().unwrap(), Error::KeyInTheClear);
    }
}
