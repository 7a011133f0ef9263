/* OpenSSL, libgcrypt, libmcrypt and Intel ipsec-mb behind plain functions, since much of their API is macros. */
#include <gcrypt.h>
#include <immintrin.h>
#include <intel-ipsec-mb.h>
#include <mcrypt.h>
#include <openssl/evp.h>
#include <stdlib.h>
#include <string.h>

static void check(int ok) {
    if (!ok) abort();
}

EVP_CIPHER_CTX *shim_openssl_new(const char *name, const uint8_t *key, const uint8_t *iv, int encrypt) {
    /* The linker falls back to the system's library in silence, and 3.0 has no VAES code. */
    check(OPENSSL_version_major() >= 4);
    EVP_CIPHER_CTX *context = EVP_CIPHER_CTX_new();
    check(EVP_CipherInit_ex2(context, EVP_CIPHER_fetch(NULL, name, NULL), key, iv, encrypt, NULL));
    /* The setting is applied again with each IV, which would slow the other modes. */
    if (!encrypt && strstr(name, "CBC")) check(EVP_CIPHER_CTX_set_padding(context, 0));
    return context;
}

/* A null key keeps the last one. */
void shim_openssl_begin_message(EVP_CIPHER_CTX *context, const uint8_t *key, const uint8_t *nonce, const uint8_t *aad, size_t aad_len) {
    int written;
    check(EVP_CipherInit_ex2(context, NULL, key, nonce, -1, NULL));
    if (aad_len) check(EVP_CipherUpdate(context, NULL, &written, aad, aad_len));
}

/* A null IV continues the stream. */
void shim_openssl_update(EVP_CIPHER_CTX *context, const uint8_t *iv, const uint8_t *in, uint8_t *out, size_t len) {
    int written;
    if (iv) check(EVP_CipherInit_ex2(context, NULL, NULL, iv, -1, NULL));
    check(EVP_CipherUpdate(context, out, &written, in, len));
}

/* OCB writes its `partial` block only now. */
void shim_openssl_finish_message(EVP_CIPHER_CTX *context, uint8_t *partial, uint8_t *tag, int encrypt) {
    int written;
    if (!encrypt) check(EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_SET_TAG, 16, tag));
    check(EVP_CipherFinal_ex(context, partial, &written));
    if (encrypt) check(EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_GET_TAG, 16, tag));
}

struct ipsec {
    struct gcm_key_data gcm;
    _Alignas(16) uint32_t encryption[60], decryption[60];
    IMB_JOB jobs[32];
    IMB_MGR *manager;
    size_t key_len;
};

#define VAES_GCM(bits) \
    extern __typeof__(*(aes_gcm_enc_dec_t)0) aes_gcm_enc_##bits##_vaes_avx2, aes_gcm_dec_##bits##_vaes_avx2; \
    extern __typeof__(*(aes_gcm_pre_t)0) aes_gcm_pre_##bits##_vaes_avx2; \
    m->gcm##bits##_enc = aes_gcm_enc_##bits##_vaes_avx2; \
    m->gcm##bits##_dec = aes_gcm_dec_##bits##_vaes_avx2; \
    m->gcm##bits##_pre = aes_gcm_pre_##bits##_vaes_avx2

/* The library picks its VAES code for AVX2 only if the CPU also has GFNI, which Zen 3 lacks and GCM does not need. */
static void use_vaes_gcm(IMB_MGR *m) {
    VAES_GCM(128);
    VAES_GCM(256);
}

/* `level` picks the code: SSE, AVX2 without VAES, AVX2 with VAES, or the best. */
struct ipsec *shim_ipsec_new(const uint8_t *key, size_t key_len, int level) {
    struct ipsec *s = aligned_alloc(64, sizeof *s);
    *s = (struct ipsec){.manager = alloc_mb_mgr(level == 1 ? IMB_FLAG_GFNI_OFF : 0), .key_len = key_len};
    if (level == 0) init_mb_mgr_sse(s->manager);
    else if (level <= 2) init_mb_mgr_avx2(s->manager);
    else init_mb_mgr_auto(s->manager, NULL);
    check(imb_get_version() >= IMB_VERSION(2, 0, 0));
    if (level == 2) use_vaes_gcm(s->manager);
    if (key_len == 16) {
        IMB_AES_KEYEXP_128(s->manager, key, s->encryption, s->decryption);
        IMB_AES128_GCM_PRE(s->manager, key, &s->gcm);
    } else {
        IMB_AES_KEYEXP_256(s->manager, key, s->encryption, s->decryption);
        IMB_AES256_GCM_PRE(s->manager, key, &s->gcm);
    }
    for (int i = 0; i < 32; i++) s->jobs[i] = (IMB_JOB){.enc_keys = s->encryption, .dec_keys = s->decryption, .key_len_in_bytes = key_len, .iv_len_in_bytes = 16};
    return s;
}

/* The unchecked burst call, which has the least overhead. */
void shim_ipsec_ctr(struct ipsec *s, const uint8_t *iv, const uint8_t *in, uint8_t *out, size_t len) {
    s->jobs->iv = iv;
    s->jobs->src = in;
    s->jobs->dst = out;
    s->jobs->msg_len_to_cipher_in_bytes = len;
    check(IMB_SUBMIT_CIPHER_BURST_NOCHECK(s->manager, s->jobs, 1, IMB_CIPHER_CNTR, IMB_DIR_ENCRYPT, s->key_len));
}

/* Up to 32 chains, in one burst so that they run side by side. */
void shim_ipsec_cbc(struct ipsec *s, const uint8_t *iv, uint8_t *data, size_t len, size_t chain, int encrypt) {
    size_t count = len / chain;
    check(count <= 32);
    for (size_t i = 0; i < count; i++) {
        s->jobs[i].iv = iv;
        s->jobs[i].src = s->jobs[i].dst = data + i * chain;
        s->jobs[i].msg_len_to_cipher_in_bytes = chain;
    }
    check(IMB_SUBMIT_CIPHER_BURST_NOCHECK(s->manager, s->jobs, count, IMB_CIPHER_CBC, encrypt ? IMB_DIR_ENCRYPT : IMB_DIR_DECRYPT, s->key_len) == count);
}

void shim_ipsec_gcm(struct ipsec *s, const uint8_t *nonce, const uint8_t *aad, size_t aad_len, const uint8_t *in, uint8_t *out, size_t len, uint8_t *tag, int encrypt) {
    struct gcm_context_data context;
    IMB_MGR *m = s->manager;
    aes_gcm_enc_dec_t pass = s->key_len == 16 ? (encrypt ? m->gcm128_enc : m->gcm128_dec)
                                              : (encrypt ? m->gcm256_enc : m->gcm256_dec);
    pass(&s->gcm, &context, out, in, len, nonce, aad, aad_len, tag, 16);
}

void shim_ipsec_rekey(struct ipsec *s, const uint8_t *key) {
    if (s->key_len == 16) IMB_AES128_GCM_PRE(s->manager, key, &s->gcm);
    else IMB_AES256_GCM_PRE(s->manager, key, &s->gcm);
}

#define REPEAT(text) \
    _Pragma("GCC unroll 256") for (int i = 0; i < 256; i++) __asm__ volatile(text : "=v"(out) : "v"(v[i % 8]), "v"(v[(i + 3) % 8]))

/* Straight-line code on registers: nothing in it can branch on the data, or index by it. */
__attribute__((target("avx512f,vaes,vpclmulqdq"))) void shim_repeat(int instruction, const uint8_t *data) {
    __m512i v[8], out;
    for (int i = 0; i < 8; i++) v[i] = _mm512_loadu_si512(data + 64 * i);
    if (instruction == 0) { REPEAT("vpxorq %1, %2, %0"); }
    else if (instruction == 1) { REPEAT("vaesenc %1, %2, %0"); }
    else { REPEAT("vpclmulqdq $0, %1, %2, %0"); }
}

/* Before the first use of the library. */
void shim_gcrypt_disable(const char *feature) {
    check(!gcry_control(GCRYCTL_DISABLE_HWF, feature, NULL));
}

/* `mode` is CTR, XTS, GCM, CBC, GCM-SIV or OCB. */
gcry_cipher_hd_t shim_gcrypt_new(int bits, int mode, const uint8_t *key, size_t key_len, const uint8_t *iv) {
    static const int modes[] = {GCRY_CIPHER_MODE_CTR, GCRY_CIPHER_MODE_XTS, GCRY_CIPHER_MODE_GCM, GCRY_CIPHER_MODE_CBC, GCRY_CIPHER_MODE_GCM_SIV, GCRY_CIPHER_MODE_OCB};
    gcry_cipher_hd_t handle;
    check(gcry_check_version("1.12.0") != NULL);
    check(!gcry_cipher_open(&handle, bits == 128 ? GCRY_CIPHER_AES128 : GCRY_CIPHER_AES256, modes[mode], 0));
    check(!gcry_cipher_setkey(handle, key, key_len));
    if (mode == 0) check(!gcry_cipher_setctr(handle, iv, 16));
    if (mode == 3) check(!gcry_cipher_setiv(handle, iv, 16));
    return handle;
}

void shim_gcrypt_rekey(gcry_cipher_hd_t handle, const uint8_t *key, size_t key_len) {
    check(!gcry_cipher_setkey(handle, key, key_len));
}

/* A null IV continues the stream, and a null tag is not GCM. */
void shim_gcrypt_run(gcry_cipher_hd_t handle, const uint8_t *iv, const uint8_t *aad, size_t aad_len, const uint8_t *in, uint8_t *out, size_t len, uint8_t *tag, int encrypt) {
    if (iv) check(!gcry_cipher_setiv(handle, iv, tag ? 12 : 16));
    if (aad_len) check(!gcry_cipher_authenticate(handle, aad, aad_len));
    check(!(encrypt ? gcry_cipher_encrypt : gcry_cipher_decrypt)(handle, out, len, in, len));
    if (tag) check(!(encrypt ? gcry_cipher_gettag(handle, tag, 16) : gcry_cipher_checktag(handle, tag, 16)));
}

void shim_gcrypt_ocb(gcry_cipher_hd_t handle, const uint8_t *nonce, const uint8_t *aad, size_t aad_len, const uint8_t *in, uint8_t *out, size_t len, uint8_t *tag, int encrypt) {
    check(!gcry_cipher_setiv(handle, nonce, 12));
    if (aad_len) check(!gcry_cipher_authenticate(handle, aad, aad_len));
    check(!gcry_cipher_final(handle));
    shim_gcrypt_run(handle, NULL, NULL, 0, in, out, len, tag, encrypt);
}

void shim_gcrypt_siv(gcry_cipher_hd_t handle, const uint8_t *nonce, const uint8_t *in, uint8_t *out, size_t len, uint8_t *tag, int encrypt) {
    check(!gcry_cipher_reset(handle) && !gcry_cipher_setiv(handle, nonce, 12));
    if (encrypt) check(!gcry_cipher_encrypt(handle, out, len, in, len) && !gcry_cipher_gettag(handle, tag, 16));
    else check(!gcry_cipher_set_decryption_tag(handle, tag, 16) && !gcry_cipher_decrypt(handle, out, len, in, len));
}

/* CTR with 256-bit blocks. */
MCRYPT shim_mcrypt_new(uint8_t *key, size_t key_len, uint8_t *iv) {
    MCRYPT handle = mcrypt_module_open("rijndael-256", NULL, "ctr", NULL);
    check(handle != MCRYPT_FAILED && !mcrypt_generic_init(handle, key, key_len, iv));
    return handle;
}
