//! Encrypts and decrypts between tokio's readers and writers.
//!
//! `cargo run --example tokio -- FILE` sends the file through an encrypted pipe, and counts what arrives.

use std::io::SeekFrom;
use std::ops::Range;

use rondel::stream::{ChunkDecryptor, ChunkEncryptor, RangeDecryptor, Secret};
use tokio::io::{
    self, AsyncRead, AsyncReadExt, AsyncSeek, AsyncSeekExt, AsyncWrite, AsyncWriteExt,
};

async fn encrypt(
    secret: &Secret<'_>,
    mut from: impl AsyncRead + Unpin,
    mut to: impl AsyncWrite + Unpin,
) -> io::Result<()> {
    let (mut encryptor, mut output) = ChunkEncryptor::new(secret)?;
    let mut input = vec![0; 256 << 10];
    while let count @ 1.. = from.read(&mut input).await? {
        encryptor.update(&input[..count], &mut output)?;
        to.write_all(&output).await?;
        output.clear();
    }
    encryptor.finish(&mut output)?;
    to.write_all(&output).await?;
    to.shutdown().await
}

/// After an error, what was written is a verified start of the plaintext.
async fn decrypt(
    secret: &Secret<'_>,
    mut from: impl AsyncRead + Unpin,
    mut to: impl AsyncWrite + Unpin,
) -> io::Result<()> {
    let mut header = vec![0; secret.header_len()];
    from.read_exact(&mut header).await?;
    let mut decryptor = ChunkDecryptor::new(secret, &header)?;
    let (mut input, mut output) = (vec![0; 256 << 10], Vec::new());
    while let count @ 1.. = from.read(&mut input).await? {
        decryptor.update(&input[..count], &mut output)?;
        to.write_all(&output).await?;
        output.clear();
    }
    decryptor.finish(&mut output)?;
    to.write_all(&output).await?;
    to.shutdown().await
}

/// Stands for an object store's request with a `Range` header.
async fn fetch(
    object: &mut (impl AsyncRead + AsyncSeek + Unpin),
    range: Range<u64>,
) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    object.seek(SeekFrom::Start(range.start)).await?;
    object.take(range.end - range.start).read_to_end(&mut bytes).await?;
    Ok(bytes)
}

/// Fetches only the header, and the chunks that hold this `range` of the plaintext.
async fn decrypt_range(
    secret: &Secret<'_>,
    mut object: impl AsyncRead + AsyncSeek + Unpin,
    range: Range<u64>,
) -> io::Result<Vec<u8>> {
    let len = object.seek(SeekFrom::End(0)).await?;
    let header = fetch(&mut object, 0..secret.header_len() as u64).await?;
    let decryptor = RangeDecryptor::new(secret, &header, len)?;
    let fetched = fetch(&mut object, decryptor.encrypted_range(range.clone())).await?;
    Ok(decryptor.decrypt(range, &fetched)?)
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> io::Result<()> {
    let path = std::env::args_os().nth(1).ok_or(io::Error::other("usage: tokio FILE"))?;
    // A real program loads its key, as `encrypt_file.rs` does.
    let secret = Secret::key(&[7; 32])?;
    let (near, far) = io::duplex(64 << 10);
    let (file, mut arrived) = (tokio::fs::File::open(path).await?, Vec::new());
    tokio::try_join!(encrypt(&secret, file, near), decrypt(&secret, far, &mut arrived))?;
    println!("{} bytes arrived, verified", arrived.len());

    let mut object = Vec::new();
    encrypt(&secret, &arrived[..], &mut object).await?;
    let range = decrypt_range(&secret, std::io::Cursor::new(object), 100..200).await?;
    println!("{} bytes came from a range, verified", range.len());
    Ok(())
}

#[tokio::test]
async fn it_works_in_a_spawned_task_and_writes_what_the_blocking_reader_takes() {
    let task = async {
        let (secret, plain) = (Secret::key(&[7; 32])?, "text".repeat(100_000));
        let (mut sealed, mut opened) = (Vec::new(), Vec::new());
        encrypt(&secret, plain.as_bytes(), &mut sealed).await?;
        assert_eq!(
            std::io::read_to_string(rondel::stream::Decryptor::new(&sealed[..], &secret)?)?,
            plain
        );
        decrypt(&secret, &sealed[..], &mut opened).await?;
        assert_eq!(opened, plain.as_bytes());
        let range = decrypt_range(&secret, std::io::Cursor::new(&sealed), 16_381..16_388).await?;
        assert_eq!(range, b"exttext");
        assert!(decrypt(&secret, &sealed[..sealed.len() - 1], io::sink()).await.is_err());
        io::Result::Ok(())
    };
    tokio::spawn(task).await.unwrap().unwrap();
}
