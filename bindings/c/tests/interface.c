/* Tests the installed library. `.ci/steps/bindings` builds this as C and as C++, and prepares the files. */
#include <errno.h>
#include <pthread.h>
#include <rondel.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) \
    if (!(condition)) fprintf(stderr, "line %d: %s\n", __LINE__, #condition), exit(1)
#define OK(call) CHECK((call) == RONDEL_OK)
#define FAILS(name, call) CHECK((call) == RONDEL_ERROR_##name)

enum { LEN = 8192 };
static uint8_t key[64], plain[LEN], expected[LEN + 16], out[LEN], tag[16];
static const uint8_t *const nonce = key + 20, *const aad = key + 3;

/* Reads the next answer that `answers.py` has computed with another library. */
static void expect(FILE *answers, size_t len) { CHECK(fread(expected, 1, len, answers) == len); }

static void test_ctr(FILE *answers) {
    rondel_ctr *ctr;
    OK(rondel_ctr_new(key, 24, &ctr));
    expect(answers, LEN);
    OK(rondel_ctr_apply(ctr, key + 1, 37, plain, out, LEN));
    CHECK(!memcmp(out, expected, LEN));
    OK(rondel_ctr_apply(ctr, key + 1, 37, out, out, LEN));
    CHECK(!memcmp(out, plain, LEN));
    OK(rondel_ctr_apply(ctr, key, 0, NULL, NULL, 0));
    OK(rondel_ctr_apply(ctr, key, 0, out, out + 16, 16));
    FAILS(OVERLAP, rondel_ctr_apply(ctr, key, 0, out, out + 15, 16));
    FAILS(OVERLAP, rondel_ctr_apply(ctr, key, 0, out + 15, out, 16));
    FAILS(OVERLAP, rondel_ctr_apply(ctr, out + 1, 0, plain, out, 16));
    FAILS(NULL, rondel_ctr_apply(ctr, NULL, 0, plain, out, 1));
    FAILS(NULL, rondel_ctr_apply(ctr, key, 0, NULL, out, 1));
    FAILS(NULL, rondel_ctr_apply(ctr, key, 0, plain, NULL, 1));
    FAILS(NULL, rondel_ctr_apply(NULL, key, 0, plain, out, 1));
    CHECK(rondel_ctr_apply(ctr, key, 0, out, out, SIZE_MAX) != RONDEL_OK);
    rondel_ctr_free(ctr);
    FAILS(KEY, rondel_ctr_new(key, 17, &ctr));
    CHECK(ctr == NULL);
    FAILS(NULL, rondel_ctr_new(NULL, 16, &ctr));
    FAILS(NULL, rondel_ctr_new(key, 16, NULL));
    rondel_ctr_free(NULL);
}

static void test_xts(FILE *answers) {
    rondel_xts *xts;
    OK(rondel_xts_new(key, 64, &xts));
    expect(answers, LEN);
    OK(rondel_xts_encrypt_sectors(xts, 16, 4096, plain, out, LEN));
    CHECK(!memcmp(out, expected, LEN));
    OK(rondel_xts_decrypt_sectors(xts, 16, 4096, out, out, LEN));
    CHECK(!memcmp(out, plain, LEN));
    FAILS(ARGUMENT, rondel_xts_encrypt_sectors(xts, 0, 512, plain, out, 513));
    FAILS(ARGUMENT, rondel_xts_encrypt_sectors(xts, 0, 0, plain, out, 512));
    FAILS(ARGUMENT, rondel_xts_decrypt_sectors(xts, 1, 4096, plain, out, 4096));
    expect(answers, LEN);
    OK(rondel_xts_encrypt_units(xts, 7, 4096, plain, out, LEN));
    CHECK(!memcmp(out, expected, LEN));
    OK(rondel_xts_decrypt_units(xts, 7, 4096, out, out, LEN));
    CHECK(!memcmp(out, plain, LEN));
    OK(rondel_xts_encrypt_units(xts, 7, LEN, plain, out, LEN));
    FAILS(ARGUMENT, rondel_xts_encrypt_units(xts, 7, 1000, plain, out, LEN));
    expect(answers, 1001);
    OK(rondel_xts_encrypt(xts, key + 1, plain, out, 1001));
    CHECK(!memcmp(out, expected, 1001));
    OK(rondel_xts_decrypt(xts, key + 1, out, out, 1001));
    CHECK(!memcmp(out, plain, 1001));
    FAILS(ARGUMENT, rondel_xts_encrypt(xts, key, plain, out, 15));
    FAILS(OVERLAP, rondel_xts_encrypt(xts, out, plain, out, 16));
    rondel_xts_free(xts);
}

static void test_cbc_and_blocks(FILE *answers) {
    rondel_cbc *cbc;
    OK(rondel_cbc_new(key, 16, &cbc));
    expect(answers, LEN);
    OK(rondel_cbc_encrypt(cbc, key + 1, plain, out, LEN));
    CHECK(!memcmp(out, expected, LEN));
    OK(rondel_cbc_decrypt(cbc, key + 1, out, out, LEN));
    CHECK(!memcmp(out, plain, LEN));
    FAILS(ARGUMENT, rondel_cbc_encrypt(cbc, key, plain, out, 17));
    rondel_cbc_free(cbc);

    rondel_aes *aes;
    OK(rondel_aes_new(key, 16, &aes));
    expect(answers, LEN);
    OK(rondel_aes_encrypt_blocks(aes, plain, out, LEN));
    CHECK(!memcmp(out, expected, LEN));
    OK(rondel_aes_decrypt_blocks(aes, out, out, LEN));
    CHECK(!memcmp(out, plain, LEN));
    FAILS(ARGUMENT, rondel_aes_encrypt_blocks(aes, plain, out, 17));
    rondel_aes_free(aes);
}

static void test_batch(FILE *answers) {
    enum { COUNT = 11 };
    rondel_packet packets[COUNT];
    rondel_gcm *gcm;
    OK(rondel_gcm_new(key, 16, &gcm));
    memcpy(out, plain, LEN);
    memset(packets, 0, sizeof packets);
    for (size_t i = 0; i < COUNT; i++) {
        memcpy(packets[i].nonce, key + i, 12);
        packets[i].aad = key, packets[i].aad_len = i;
        packets[i].data = out + 100 * i, packets[i].len = 9 * i;
    }
    packets[10].aad = NULL;
    FAILS(NULL, rondel_gcm_encrypt_batch(gcm, packets, COUNT));
    packets[10].aad = packets[10].data;
    FAILS(OVERLAP, rondel_gcm_encrypt_batch(gcm, packets, COUNT));
    packets[10].aad = key;
    FAILS(NULL, rondel_gcm_encrypt_batch(gcm, NULL, 1));
    FAILS(ARGUMENT, rondel_gcm_encrypt_batch(gcm, packets, SIZE_MAX));
    OK(rondel_gcm_encrypt_batch(gcm, NULL, 0));
    OK(rondel_gcm_encrypt_batch(gcm, packets, COUNT));
    for (size_t i = 0; i < COUNT; i++) {
        expect(answers, 9 * i + 16);
        CHECK(!memcmp(packets[i].data, expected, 9 * i) && !memcmp(packets[i].tag, expected + 9 * i, 16));
    }
    packets[5].tag[0] ^= 1;
    FAILS(AUTHENTICATION, rondel_gcm_decrypt_batch(gcm, packets, COUNT));
    for (size_t i = 0; i < COUNT; i++) CHECK(packets[i].verified == (i != 5));
    CHECK(memcmp(out + 500, plain + 500, 45));
    packets[5].tag[0] ^= 1;
    OK(rondel_gcm_decrypt_batch(gcm, packets + 5, 1));
    CHECK(packets[5].verified && !memcmp(out, plain, LEN));
    rondel_gcm_free(gcm);
}

#define TEST_AEAD(mode, answers) \
    do { \
        rondel_##mode *aead; \
        OK(rondel_##mode##_new(key, 32, &aead)); \
        expect(answers, LEN + 16); \
        OK(rondel_##mode##_encrypt(aead, nonce, 12, aad, 5, plain, out, LEN, tag)); \
        CHECK(!memcmp(out, expected, LEN) && !memcmp(tag, expected + LEN, 16)); \
        FAILS(AUTHENTICATION, rondel_##mode##_decrypt(aead, nonce, 12, aad, 4, out, out, LEN, tag)); \
        CHECK(!memcmp(out, expected, LEN)); \
        OK(rondel_##mode##_decrypt(aead, nonce, 12, aad, 5, expected, out, LEN, expected + LEN)); \
        CHECK(!memcmp(out, plain, LEN)); \
        OK(rondel_##mode##_encrypt(aead, nonce, 12, NULL, 0, NULL, NULL, 0, tag)); \
        OK(rondel_##mode##_decrypt(aead, nonce, 12, NULL, 0, NULL, NULL, 0, tag)); \
        FAILS(ARGUMENT, rondel_##mode##_encrypt(aead, nonce, 0, aad, 5, plain, out, 9, tag)); \
        FAILS(NULL, rondel_##mode##_encrypt(aead, nonce, 12, NULL, 5, plain, out, 9, tag)); \
        FAILS(NULL, rondel_##mode##_encrypt(aead, nonce, 12, aad, 5, plain, out, 9, NULL)); \
        FAILS(NULL, rondel_##mode##_decrypt(aead, nonce, 12, aad, 5, plain, out, 9, NULL)); \
        FAILS(OVERLAP, rondel_##mode##_encrypt(aead, nonce, 12, out + 8, 5, plain, out, 9, tag)); \
        FAILS(OVERLAP, rondel_##mode##_encrypt(aead, out, 12, aad, 5, plain, out, 9, tag)); \
        FAILS(OVERLAP, rondel_##mode##_decrypt(aead, nonce, 12, aad, 5, plain, out, 9, out + 8)); \
        rondel_##mode##_free(aead); \
    } while (0)

static void test_files(void) {
    const uint8_t *context = (const uint8_t *)"ctx";
    OK(rondel_encrypt_file("plain", "ours.enc", key, 32, context, 3));
    OK(rondel_decrypt_file("ours.enc", "back", key, 32, context, 3));
    OK(rondel_decrypt_file_with_passphrase("theirs.enc", "back2", "pw", NULL, 0));
    OK(rondel_encrypt_file_with_passphrase("plain", "ours2.enc", "pw", NULL, 0));
    FAILS(AUTHENTICATION, rondel_decrypt_file("ours.enc", "back", key, 32, NULL, 0));
    FAILS(SECRET_KIND, rondel_decrypt_file("theirs.enc", "back", key, 32, NULL, 0));
    FAILS(TRUNCATED, rondel_decrypt_file("pw", "back", key, 32, NULL, 0));
    FAILS(CAUTION, rondel_encrypt_file("/dev/null", "back", key, 32, NULL, 0));
    FAILS(KEY, rondel_encrypt_file("plain", "back", key, 24, NULL, 0));
    FAILS(ARGUMENT, rondel_encrypt_file("back", "back", key, 32, NULL, 0));
    FAILS(NULL, rondel_encrypt_file(NULL, "back", key, 32, NULL, 0));
    FAILS(SYSTEM, rondel_encrypt_file("missing", "back", key, 32, NULL, 0));
    CHECK(errno == ENOENT);
}

static rondel_luks *disk;

/* Each of two threads inverts every second byte. */
static void *invert(void *first) {
    for (size_t at = *(size_t *)first; at < LEN; at += 2) {
        uint8_t byte;
        OK(rondel_luks_read(disk, at, &byte, 1));
        byte = (uint8_t)~byte;
        OK(rondel_luks_write(disk, at, &byte, 1));
    }
    return NULL;
}

static void test_luks(void) {
    const uint8_t *pw = (const uint8_t *)"pw";
    rondel_luks *other;
    uint64_t size;
    FAILS(AUTHENTICATION, rondel_luks_open("image", NULL, 0, pw, 1, true, &disk));
    FAILS(FORMAT, rondel_luks_open("plain", NULL, 0, pw, 2, true, &disk));
    FAILS(CAUTION, rondel_luks_open("data", "header", 0, pw, 2, false, &disk));
    OK(rondel_luks_open_trusting_header("data", "header", 0, pw, 2, false, &disk));
    OK(rondel_luks_read(disk, 0, out, LEN));
    CHECK(!memcmp(out, plain, LEN));
    rondel_luks_free(disk);
    OK(rondel_luks_open("image", "image", 0, pw, 2, false, &disk));
    OK(rondel_luks_size(disk, &size));
    OK(rondel_luks_read(disk, 1, out, LEN - 1));
    CHECK(size == LEN && !memcmp(out, plain + 1, LEN - 1));
    FAILS(ARGUMENT, rondel_luks_read(disk, 1, out, LEN));
    FAILS(ARGUMENT, rondel_luks_write(disk, 0, plain, 1));
    FAILS(SYSTEM, rondel_luks_open("image", NULL, 0, pw, 2, true, &other));
    CHECK(errno == EBUSY && other == NULL);
    rondel_luks_free(disk);

    OK(rondel_luks_open("image", NULL, 0, pw, 2, true, &disk));
    FAILS(ARGUMENT, rondel_luks_write(disk, UINT64_MAX, plain, 2));
    pthread_t thread;
    size_t firsts[2] = {0, 1};
    CHECK(!pthread_create(&thread, NULL, invert, firsts));
    invert(firsts + 1);
    CHECK(!pthread_join(thread, NULL));
    OK(rondel_luks_sync(disk));
    rondel_luks_free(disk);
}

static void check_and_free(rondel_volume *volume) {
    uint8_t expected[5000], found[4999];
    uint64_t size;
    FILE *file = fopen("volume.plain", "rb");
    CHECK(file && fread(expected, 1, sizeof expected, file) == sizeof expected && !fclose(file));
    OK(rondel_volume_read(volume, 1, found, sizeof found));
    CHECK(!memcmp(found, expected + 1, sizeof found));
    OK(rondel_volume_size(volume, &size));
    OK(rondel_volume_read(volume, size - 1, found, 1));
    FAILS(ARGUMENT, rondel_volume_read(volume, size - 1, found, 2));
    rondel_volume_free(volume);
}

static void test_volumes(void) {
    const char *key_files[] = {"veracrypt.key", NULL};
    const uint8_t *pw = (const uint8_t *)"pw";
    rondel_volume *volume;
    FAILS(AUTHENTICATION, rondel_bitlocker_open("bitlocker.img", 0, "other", NULL, false, &volume));
    FAILS(FORMAT, rondel_bitlocker_open("veracrypt.img", 0, "pw", NULL, false, &volume));
    FAILS(CAUTION, rondel_bitlocker_open("converting.img", 0, NULL, NULL, false, &volume));
    OK(rondel_bitlocker_open("converting.img", 0, NULL, NULL, true, &volume));
    check_and_free(volume);
    OK(rondel_bitlocker_open("bitlocker.img", 0, "pw", NULL, false, &volume));
    check_and_free(volume);
    OK(rondel_bitlocker_open("bitlocker.img", 0, NULL, "bitlocker.BEK", false, &volume));
    check_and_free(volume);

    FAILS(AUTHENTICATION, rondel_veracrypt_open("veracrypt.img", 0, pw, 2, NULL, 1, "sha512", false, &volume));
    FAILS(ARGUMENT, rondel_veracrypt_open("veracrypt.img", 0, pw, 2, key_files, 1, "md5", false, &volume));
    OK(rondel_veracrypt_open("veracrypt.img", 0, pw, 2, key_files, 1, NULL, false, &volume));
    check_and_free(volume);
}

int main(void) {
    FILE *answers = fopen("answers", "rb");
    CHECK(answers && fread(key, 1, 64, answers) == 64 && fread(plain, 1, LEN, answers) == LEN);
    test_ctr(answers);
    test_xts(answers);
    TEST_AEAD(gcm, answers);
    TEST_AEAD(gcm_siv, answers);
    TEST_AEAD(ocb, answers);
    test_cbc_and_blocks(answers);
    test_batch(answers);
    CHECK(strchr(rondel_version(), '.') && strlen(rondel_backend()) > 4);
    test_files();
    test_luks();
    test_volumes();
    for (int code = RONDEL_OK; code <= RONDEL_ERROR_CAUTION; code++) CHECK(strcmp(rondel_strerror(code), rondel_strerror(-1)));
    return fclose(answers);
}
