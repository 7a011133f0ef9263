/* OpenSSL and Intel ipsec-mb behind plain functions, since much of their API is macros. */
#include <immintrin.h>
#include <intel-ipsec-mb.h>
#include <openssl/evp.h>
#include <stdlib.h>

static void check(int ok) {
    if (!ok) abort();
}

EVP_CIPHER_CTX *shim_openssl_new(const char *name, const uint8_t *key, const uint8_t *iv, int encrypt) {
    /* The linker falls back to the system's library in silence, and 3.0 has no VAES code. */
    check(OPENSSL_version_major() >= 4);
    EVP_CIPHER_CTX *context = EVP_CIPHER_CTX_new();
    check(EVP_CipherInit_ex2(context, EVP_CIPHER_fetch(NULL, name, NULL), key, iv, encrypt, NULL));
    return context;
}

/* A null IV continues the stream. */
void shim_openssl_update(EVP_CIPHER_CTX *context, const uint8_t *iv, const uint8_t *in, uint8_t *out, size_t len) {
    int written;
    if (iv) check(EVP_CipherInit_ex2(context, NULL, NULL, iv, -1, NULL));
    check(EVP_CipherUpdate(context, out, &written, in, len));
}

void shim_openssl_finish_gcm(EVP_CIPHER_CTX *context, uint8_t *tag, int encrypt) {
    int written;
    if (!encrypt) check(EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_SET_TAG, 16, tag));
    check(EVP_CipherFinal_ex(context, NULL, &written));
    if (encrypt) check(EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_GET_TAG, 16, tag));
}

struct ipsec {
    struct gcm_key_data gcm;
    _Alignas(16) uint32_t encryption[60], decryption[60];
    IMB_JOB job;
    IMB_MGR *manager;
    size_t key_len;
};

struct ipsec *shim_ipsec_new(const uint8_t *key, size_t key_len) {
    struct ipsec *s = aligned_alloc(64, sizeof *s);
    *s = (struct ipsec){.manager = alloc_mb_mgr(0), .key_len = key_len};
    init_mb_mgr_auto(s->manager, NULL);
    if (key_len == 16) {
        IMB_AES_KEYEXP_128(s->manager, key, s->encryption, s->decryption);
        IMB_AES128_GCM_PRE(s->manager, key, &s->gcm);
    } else {
        IMB_AES_KEYEXP_256(s->manager, key, s->encryption, s->decryption);
        IMB_AES256_GCM_PRE(s->manager, key, &s->gcm);
    }
    s->job.enc_keys = s->encryption;
    s->job.iv_len_in_bytes = 16;
    return s;
}

/* The unchecked burst call, which has the least overhead. */
void shim_ipsec_ctr(struct ipsec *s, const uint8_t *iv, uint8_t *data, size_t len) {
    s->job.iv = iv;
    s->job.src = s->job.dst = data;
    s->job.msg_len_to_cipher_in_bytes = len;
    check(IMB_SUBMIT_CIPHER_BURST_NOCHECK(s->manager, &s->job, 1, IMB_CIPHER_CNTR, IMB_DIR_ENCRYPT, s->key_len));
}

void shim_ipsec_gcm(struct ipsec *s, const uint8_t *nonce, const uint8_t *in, uint8_t *out, size_t len, uint8_t *tag, int encrypt) {
    struct gcm_context_data context;
    IMB_MGR *m = s->manager;
    aes_gcm_enc_dec_t pass = s->key_len == 16 ? (encrypt ? m->gcm128_enc : m->gcm128_dec)
                                              : (encrypt ? m->gcm256_enc : m->gcm256_dec);
    pass(&s->gcm, &context, out, in, len, nonce, NULL, 0, tag, 16);
}

int shim_has_vaes512(void) {
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("vaes");
}

/* As many AES instructions as `len` bytes take with every round, on registers alone. */
__attribute__((target("avx512f,vaes"))) void shim_ceiling(size_t len, size_t rounds) {
    __m512i key = _mm512_setzero_si512(), state[8] = {0};
    for (size_t left = len * rounds / 512; left > 0; left--) {
#pragma GCC unroll 8
        for (int i = 0; i < 8; i++) __asm__ volatile("vaesenc %1, %0, %0" : "+v"(state[i]) : "v"(key));
    }
}
