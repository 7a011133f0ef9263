/*
 * rondel: AES in GCM, GCM-SIV, OCB, XTS, CTR and CBC, authenticated files, and encrypted disks.
 *
 * These rules hold for every function:
 *
 * - A result of type int is RONDEL_OK, which is 0, or an error that rondel_strerror explains.
 * - Each pointer must be valid for its length. It may be NULL if that length is 0. Any other NULL gives
 *   RONDEL_ERROR_NULL.
 * - `in` may equal `out`. Any other overlap with an output gives RONDEL_ERROR_OVERLAP.
 * - No other thread may change a buffer during the call.
 * - A handle may be used by several threads at once. Freeing it wipes its keys. Freeing NULL does nothing.
 * - A function that makes a handle sets `*out` to NULL when it fails.
 */

#ifndef RONDEL_H
#define RONDEL_H

/* cbindgen generates this file from the Rust sources. Do not edit it. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/**
 * Success.
 */
#define RONDEL_OK 0

/**
 * A pointer is NULL, and its length is not 0.
 */
#define RONDEL_ERROR_NULL 1

/**
 * An output overlaps another buffer.
 */
#define RONDEL_ERROR_OVERLAP 2

/**
 * The key has a wrong length, or an XTS key with equal halves is used to encrypt.
 */
#define RONDEL_ERROR_KEY 3

/**
 * Another argument is invalid, such as a length, a sector size or a partition.
 */
#define RONDEL_ERROR_ARGUMENT 4

/**
 * The key or the passphrase is wrong, or the data has been changed.
 */
#define RONDEL_ERROR_AUTHENTICATION 5

/**
 * A disk's header is missing, damaged or not supported, or belongs to another disk.
 */
#define RONDEL_ERROR_FORMAT 6

/**
 * The system reported an error, which is in errno.
 */
#define RONDEL_ERROR_SYSTEM 7

/**
 * rondel has a bug.
 */
#define RONDEL_ERROR_INTERNAL 8

/**
 * An encrypted file is cut short, or its last chunk has been changed. The two look alike.
 */
#define RONDEL_ERROR_TRUNCATED 9

/**
 * An encrypted file needs another kind of secret, such as a passphrase instead of a key.
 */
#define RONDEL_ERROR_SECRET_KIND 10

/**
 * Going on could lose data, so nothing was changed: the source changed while it was read, an empty pipe would
 * replace a file, another program has locked the target, a detached header may be another disk's, or
 * a volume is in an unverified state.
 */
#define RONDEL_ERROR_CAUTION 11

/**
 * A key for single AES blocks.
 */
typedef struct rondel_aes rondel_aes;

/**
 * A key for AES-CBC, which does not detect tampering.
 */
typedef struct rondel_cbc rondel_cbc;

/**
 * A key for AES-CTR, which does not detect tampering.
 */
typedef struct rondel_ctr rondel_ctr;

/**
 * A key for AES-GCM.
 */
typedef struct rondel_gcm rondel_gcm;

/**
 * A key for AES-GCM-SIV.
 */
typedef struct rondel_gcm_siv rondel_gcm_siv;

/**
 * The plaintext of a LUKS1 or LUKS2 disk.
 */
typedef struct rondel_luks rondel_luks;

/**
 * A key for AES-OCB.
 */
typedef struct rondel_ocb rondel_ocb;

/**
 * The plaintext of a BitLocker, VeraCrypt or TrueCrypt volume.
 */
typedef struct rondel_volume rondel_volume;

/**
 * A key for AES-XTS, which does not detect tampering.
 */
typedef struct rondel_xts rondel_xts;

/**
 * One message of a batch. Its data is transformed in place.
 *
 * The data of one packet must not overlap the data or the associated data of another. That is the one overlap
 * which rondel does not check. Packets may share their associated data.
 */
typedef struct {
  /**
   * The associated data.
   */
  const uint8_t *aad;
  /**
   * The length of `aad`.
   */
  size_t aad_len;
  /**
   * The plaintext or the ciphertext.
   */
  uint8_t *data;
  /**
   * The length of `data`.
   */
  size_t len;
  /**
   * Encryption writes the tag, and decryption checks it.
   */
  uint8_t tag[16];
  /**
   * Never use one nonce twice under a key.
   */
  uint8_t nonce[12];
  /**
   * Decryption sets this to 1 if the tag is right, and otherwise to 0.
   */
  uint8_t verified;
} rondel_packet;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * The library's version, such as "0.1.0". The text must not be freed.
 */
const char *rondel_version(void);

/**
 * The name of the implementation of AES that this CPU gets, such as "vaes256". The text must not be freed.
 */
const char *rondel_backend(void);

/**
 * The key has 16, 24 or 32 bytes.
 */
int rondel_gcm_new(const uint8_t *key, size_t key_len, rondel_gcm **out);

/**
 * Wipes the key, and frees the handle.
 */
void rondel_gcm_free(rondel_gcm *gcm);

/**
 * Encrypts `len` bytes, and writes 16 bytes to `tag`. The nonce has at least one byte, and usually 12.
 * Never use one nonce twice under a key.
 */
int rondel_gcm_encrypt(const rondel_gcm *gcm,
                       const uint8_t *nonce,
                       size_t nonce_len,
                       const uint8_t *aad,
                       size_t aad_len,
                       const uint8_t *in,
                       uint8_t *out,
                       size_t len,
                       uint8_t *tag);

/**
 * Decrypts `len` bytes, and checks the 16 bytes of `tag`. After RONDEL_ERROR_AUTHENTICATION, `out` holds
 * the ciphertext.
 */
int rondel_gcm_decrypt(const rondel_gcm *gcm,
                       const uint8_t *nonce,
                       size_t nonce_len,
                       const uint8_t *aad,
                       size_t aad_len,
                       const uint8_t *in,
                       uint8_t *out,
                       size_t len,
                       const uint8_t *tag);

/**
 * The key has 16 or 32 bytes.
 */
int rondel_gcm_siv_new(const uint8_t *key, size_t key_len, rondel_gcm_siv **out);

/**
 * Wipes the key, and frees the handle.
 */
void rondel_gcm_siv_free(rondel_gcm_siv *gcm_siv);

/**
 * Encrypts `len` bytes, and writes 16 bytes to `tag`. The nonce has 12 bytes. Using one nonce twice
 * reveals only whether the messages are equal.
 */
int rondel_gcm_siv_encrypt(const rondel_gcm_siv *gcm_siv,
                           const uint8_t *nonce,
                           size_t nonce_len,
                           const uint8_t *aad,
                           size_t aad_len,
                           const uint8_t *in,
                           uint8_t *out,
                           size_t len,
                           uint8_t *tag);

/**
 * Decrypts `len` bytes, and checks the 16 bytes of `tag`. After RONDEL_ERROR_AUTHENTICATION, `out` holds
 * the ciphertext.
 */
int rondel_gcm_siv_decrypt(const rondel_gcm_siv *gcm_siv,
                           const uint8_t *nonce,
                           size_t nonce_len,
                           const uint8_t *aad,
                           size_t aad_len,
                           const uint8_t *in,
                           uint8_t *out,
                           size_t len,
                           const uint8_t *tag);

/**
 * The key has 16, 24 or 32 bytes.
 */
int rondel_ocb_new(const uint8_t *key, size_t key_len, rondel_ocb **out);

/**
 * Wipes the key, and frees the handle.
 */
void rondel_ocb_free(rondel_ocb *ocb);

/**
 * Encrypts `len` bytes, and writes 16 bytes to `tag`. The nonce has 6 to 15 bytes, and usually 12.
 * Never use one nonce twice under a key.
 */
int rondel_ocb_encrypt(const rondel_ocb *ocb,
                       const uint8_t *nonce,
                       size_t nonce_len,
                       const uint8_t *aad,
                       size_t aad_len,
                       const uint8_t *in,
                       uint8_t *out,
                       size_t len,
                       uint8_t *tag);

/**
 * Decrypts `len` bytes, and checks the 16 bytes of `tag`. After RONDEL_ERROR_AUTHENTICATION, `out` holds
 * the ciphertext.
 */
int rondel_ocb_decrypt(const rondel_ocb *ocb,
                       const uint8_t *nonce,
                       size_t nonce_len,
                       const uint8_t *aad,
                       size_t aad_len,
                       const uint8_t *in,
                       uint8_t *out,
                       size_t len,
                       const uint8_t *tag);

/**
 * Encrypts `count` packets. The bytes are those of rondel_gcm_encrypt, but short packets are up to twice
 * as fast when eight or more go into one call. After an error, no packet's data has been changed.
 */
int rondel_gcm_encrypt_batch(const rondel_gcm *gcm, rondel_packet *packets, size_t count);

/**
 * Decrypts `count` packets. The result is RONDEL_ERROR_AUTHENTICATION if any tag is wrong. Those packets keep
 * their ciphertext, and all others are decrypted. After any other error, no packet's data has been changed.
 */
int rondel_gcm_decrypt_batch(const rondel_gcm *gcm, rondel_packet *packets, size_t count);

/**
 * Encrypts a file on all cores, as `rondel encrypt` does. The key has 16 or 32 bytes. The context may be
 * empty, and decryption needs the same one. `target` is created or replaced only on success.
 */
int rondel_encrypt_file(const char *source,
                        const char *target,
                        const uint8_t *key,
                        size_t key_len,
                        const uint8_t *context,
                        size_t context_len);

/**
 * The inverse of rondel_encrypt_file. `target` is created or replaced only if all of `source` verifies.
 */
int rondel_decrypt_file(const char *source,
                        const char *target,
                        const uint8_t *key,
                        size_t key_len,
                        const uint8_t *context,
                        size_t context_len);

/**
 * Like rondel_encrypt_file, with a passphrase in UTF-8.
 */
int rondel_encrypt_file_with_passphrase(const char *source,
                                        const char *target,
                                        const char *passphrase,
                                        const uint8_t *context,
                                        size_t context_len);

/**
 * Like rondel_decrypt_file, with a passphrase in UTF-8.
 */
int rondel_decrypt_file_with_passphrase(const char *source,
                                        const char *target,
                                        const char *passphrase,
                                        const uint8_t *context,
                                        size_t context_len);

/**
 * Unlocks an image or a device. `header` names a detached header, or is NULL. `partition` is the number
 * of a partition of a whole disk, or 0.
 *
 * The image stays locked against conflicting use until the handle is freed. If another program holds it,
 * errno is EBUSY. If nothing on the disk shows that a detached header belongs to it, the result is
 * RONDEL_ERROR_CAUTION.
 */
int rondel_luks_open(const char *image,
                     const char *header,
                     uint32_t partition,
                     const uint8_t *passphrase,
                     size_t passphrase_len,
                     bool writable,
                     rondel_luks **out);

/**
 * Like rondel_luks_open, but it does not check that a detached header belongs to the disk. Use it for a disk
 * that has just been formatted, or that holds only random data.
 */
int rondel_luks_open_trusting_header(const char *image,
                                     const char *header,
                                     uint32_t partition,
                                     const uint8_t *passphrase,
                                     size_t passphrase_len,
                                     bool writable,
                                     rondel_luks **out);

/**
 * Gives the size of the plaintext in bytes, which never changes.
 */
int rondel_luks_size(const rondel_luks *luks, uint64_t *size);

/**
 * Reads exactly `len` bytes from any offset. A range past the end gives RONDEL_ERROR_ARGUMENT.
 */
int rondel_luks_read(const rondel_luks *luks, uint64_t offset, uint8_t *out, size_t len);

/**
 * Writes exactly `len` bytes at any offset. A range past the end, or a handle that is not writable, gives
 * RONDEL_ERROR_ARGUMENT, and nothing is written.
 */
int rondel_luks_write(const rondel_luks *luks, uint64_t offset, const uint8_t *in, size_t len);

/**
 * Returns once all earlier writes would survive a power cut. It fails if any write or sync has failed before.
 */
int rondel_luks_sync(const rondel_luks *luks);

/**
 * Wipes the keys, closes the image, and frees the handle. It does not sync.
 */
void rondel_luks_free(rondel_luks *luks);

/**
 * Explains a result. The text is never NULL, and must not be freed.
 */
const char *rondel_strerror(int code);

/**
 * The key has 16, 24 or 32 bytes.
 */
int rondel_ctr_new(const uint8_t *key, size_t key_len, rondel_ctr **out);

/**
 * Wipes the key, and frees the handle.
 */
void rondel_ctr_free(rondel_ctr *ctr);

/**
 * Encrypts or decrypts `len` bytes that lie `offset` bytes into a stream. `iv` has 16 bytes, and is the
 * stream's first counter block, a big-endian integer. Never use one counter block twice under a key.
 */
int rondel_ctr_apply(const rondel_ctr *ctr,
                     const uint8_t *iv,
                     uint64_t offset,
                     const uint8_t *in,
                     uint8_t *out,
                     size_t len);

/**
 * The key has 32 or 64 bytes: the key for the data, and then the key for the tweak.
 */
int rondel_xts_new(const uint8_t *key, size_t key_len, rondel_xts **out);

/**
 * Wipes the key, and frees the handle.
 */
void rondel_xts_free(rondel_xts *xts);

/**
 * Encrypts whole sectors of 512, 1024, 2048 or 4096 bytes, numbered as by dm-crypt's plain64:
 * `first_sector` counts units of 512 bytes, and is a multiple of `sector_size / 512`.
 */
int rondel_xts_encrypt_sectors(const rondel_xts *xts,
                               uint64_t first_sector,
                               size_t sector_size,
                               const uint8_t *in,
                               uint8_t *out,
                               size_t len);

/**
 * The inverse of rondel_xts_encrypt_sectors.
 */
int rondel_xts_decrypt_sectors(const rondel_xts *xts,
                               uint64_t first_sector,
                               size_t sector_size,
                               const uint8_t *in,
                               uint8_t *out,
                               size_t len);

/**
 * Encrypts whole units of 16 bytes to 16 MiB each, such as the pages of a database. They are numbered
 * in sequence from `first_unit` on, and a unit's number is its tweak, as a little-endian integer.
 */
int rondel_xts_encrypt_units(const rondel_xts *xts,
                             uint64_t first_unit,
                             size_t unit_size,
                             const uint8_t *in,
                             uint8_t *out,
                             size_t len);

/**
 * The inverse of rondel_xts_encrypt_units.
 */
int rondel_xts_decrypt_units(const rondel_xts *xts,
                             uint64_t first_unit,
                             size_t unit_size,
                             const uint8_t *in,
                             uint8_t *out,
                             size_t len);

/**
 * Encrypts one unit of 16 bytes to 16 MiB. `tweak` has 16 bytes.
 */
int rondel_xts_encrypt(const rondel_xts *xts,
                       const uint8_t *tweak,
                       const uint8_t *in,
                       uint8_t *out,
                       size_t len);

/**
 * The inverse of rondel_xts_encrypt.
 */
int rondel_xts_decrypt(const rondel_xts *xts,
                       const uint8_t *tweak,
                       const uint8_t *in,
                       uint8_t *out,
                       size_t len);

/**
 * The key has 16, 24 or 32 bytes.
 */
int rondel_cbc_new(const uint8_t *key, size_t key_len, rondel_cbc **out);

/**
 * Wipes the key, and frees the handle.
 */
void rondel_cbc_free(rondel_cbc *cbc);

/**
 * Encrypts one chain of whole blocks, with no padding. `iv` has 16 bytes.
 */
int rondel_cbc_encrypt(const rondel_cbc *cbc, const uint8_t *iv, const uint8_t *in, uint8_t *out, size_t len);

/**
 * The inverse of rondel_cbc_encrypt.
 */
int rondel_cbc_decrypt(const rondel_cbc *cbc, const uint8_t *iv, const uint8_t *in, uint8_t *out, size_t len);

/**
 * The key has 16, 24 or 32 bytes.
 */
int rondel_aes_new(const uint8_t *key, size_t key_len, rondel_aes **out);

/**
 * Wipes the key, and frees the handle.
 */
void rondel_aes_free(rondel_aes *aes);

/**
 * Encrypts each block of 16 bytes on its own, as QUIC's header protection needs. Equal blocks stay equal,
 * so this is no way to encrypt a message.
 */
int rondel_aes_encrypt_blocks(const rondel_aes *aes, const uint8_t *in, uint8_t *out, size_t len);

/**
 * The inverse of rondel_aes_encrypt_blocks.
 */
int rondel_aes_decrypt_blocks(const rondel_aes *aes, const uint8_t *in, uint8_t *out, size_t len);

/**
 * Unlocks a BitLocker volume for reading. `partition` is the number of a partition of a whole disk, or 0 to find it.
 * `password` is a password or a recovery password in UTF-8, and `key_file` names a .BEK file. At least one of the
 * two is NULL, and both are for a volume with a clear key.
 *
 * Writers are kept out until the handle is freed. A volume in a state that may give wrong bytes in places is
 * RONDEL_ERROR_CAUTION, unless `allow_unverified` is set.
 */
int rondel_bitlocker_open(const char *image,
                          uint32_t partition,
                          const char *password,
                          const char *key_file,
                          bool allow_unverified,
                          rondel_volume **out);

/**
 * Like rondel_bitlocker_open, for a VeraCrypt or TrueCrypt volume in AES-XTS. `key_files` is a list of file names
 * that ends with NULL, or is NULL itself. `pim` is 0 for none. `hash` is NULL, or the only one to try, such as
 * "sha512". Without it, a wrong secret can take a minute to give RONDEL_ERROR_AUTHENTICATION.
 */
int rondel_veracrypt_open(const char *image,
                          uint32_t partition,
                          const uint8_t *password,
                          size_t password_len,
                          const char *const *key_files,
                          uint32_t pim,
                          const char *hash,
                          bool allow_unverified,
                          rondel_volume **out);

/**
 * Gives the size of the plaintext in bytes.
 */
int rondel_volume_size(const rondel_volume *volume, uint64_t *size);

/**
 * Reads exactly `len` bytes from any offset. A range past the end gives RONDEL_ERROR_ARGUMENT.
 */
int rondel_volume_read(const rondel_volume *volume, uint64_t offset, uint8_t *out, size_t len);

/**
 * Wipes the keys, closes the image, and frees the handle.
 */
void rondel_volume_free(rondel_volume *volume);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* RONDEL_H */
