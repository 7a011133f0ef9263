/* The same calls into AWS-LC's assembly. Only the instructions matter, so the keys are zeros. */
#include <stddef.h>
#include <string.h>

void aes_hw_ctr32_encrypt_blocks(), aes_hw_cbc_encrypt(), aes_hw_xts_encrypt(), gcm_ghash_neon();
void aes_gcm_enc_kernel(), aes_gcm_dec_kernel(), aesv8_gcm_8x_enc_256(), aesv8_gcm_8x_dec_256();

static struct { unsigned words[60], rounds; } key = {.rounds = 14};
static _Alignas(64) unsigned char data[16 << 10], iv[16], hash[1024], powers[1024];

__attribute__((noinline)) void mark(void) { __asm__ volatile(""); }

int main(int count, char **arguments) {
    const char *job = arguments[2];
    int eor3 = !strcmp(arguments[1], "eor3"), decrypt = !strcmp(job, "gcm-decrypt");
    mark();
    if (job[1] == 'b') aes_hw_cbc_encrypt(data, data, sizeof data, &key, iv, job[4] == 'e');
    else if (job[0] == 'c') aes_hw_ctr32_encrypt_blocks(data, data, sizeof data / 16, &key, iv);
    else if (job[0] == 'x') for (int at = 0; at < sizeof data; at += 4096) aes_hw_xts_encrypt(data + at, data + at, (size_t)4096, &key, &key, iv);
    else if (job[1] == 'h') gcm_ghash_neon(hash, powers, data, sizeof data);
    else if (eor3) (decrypt ? aesv8_gcm_8x_dec_256 : aesv8_gcm_8x_enc_256)(data, 8 * sizeof data, data, hash, iv, &key, powers);
    else (decrypt ? aes_gcm_dec_kernel : aes_gcm_enc_kernel)(data, 8 * sizeof data, data, hash, iv, &key, powers);
    mark();
}
