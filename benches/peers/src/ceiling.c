/* The least work that a job needs. These functions compute nothing, and are only timed. */
#include <immintrin.h>
#include <stddef.h>
#include <stdint.h>

#define ROUND(state) __asm__ volatile("vaesenc %1, %0, %0" : "+x"(state) : "x"(key))
#define MULTIPLY() __asm__ volatile("vpclmulqdq $0, %1, %1, %0" : "=x"(product) : "x"(key))

/* The rounds of one chain, each waiting for the last. */
__attribute__((target("avx,aes"))) void ceiling_chain(size_t len, int bits) {
    __m128i key = {0}, state = {0};
    for (size_t left = len / 16 * (6 + bits / 32); left > 0; left--) ROUND(state);
}

/* Every AES round for so many `vectors`, on registers alone. With `gcm`, each vector also gets three carry-less
 * multiplications. `more` multiplications follow. */
#define INSTRUCTIONS(name, features, type) \
    __attribute__((target(features))) static inline void name##_mix(size_t vectors, int rounds, int multiplies) { \
        type key = {0}, state[8] = {0}, product; \
        for (; vectors >= 8; vectors -= 8) { \
            _Pragma("GCC unroll 14") for (int r = 0; r < rounds; r++) { \
                _Pragma("GCC unroll 8") for (int i = 0; i < 8; i++) { \
                    int n = 8 * r + i; \
                    ROUND(state[i]); \
                    if ((n + 1) * multiplies / rounds > n * multiplies / rounds) MULTIPLY(); \
                } \
            } \
        } \
        for (; vectors > 0; vectors--) { \
            type single = {0}; \
            _Pragma("GCC unroll 14") for (int r = 0; r < rounds; r++) { \
                ROUND(single); \
                if (r < multiplies) MULTIPLY(); \
            } \
        } \
    } \
    __attribute__((target(features), flatten)) void name(size_t vectors, int bits, int gcm, size_t more) { \
        type key = {0}, product; \
        if (gcm) bits == 128 ? name##_mix(vectors, 10, 3) : name##_mix(vectors, 14, 3); \
        else bits == 128 ? name##_mix(vectors, 10, 0) : name##_mix(vectors, 14, 0); \
        for (; more > 0; more--) MULTIPLY(); \
    }

INSTRUCTIONS(ceiling_128, "avx,aes,pclmul", __m128i)
INSTRUCTIONS(ceiling_256, "avx2,vaes,vpclmulqdq", __m256i)
INSTRUCTIONS(ceiling_512, "avx512f,vaes,vpclmulqdq", __m512i)

/* Reads and writes each byte once, with no cipher. A copy bypasses the caches. Both buffers are whole cache lines. */
#define MEMORY(name, features, type, stream) \
    __attribute__((target(features))) void name(const uint8_t *in, uint8_t *out, size_t len) { \
        for (size_t line = 0; line < len; line += 64) { \
            __builtin_prefetch((const void *)((uintptr_t)in + line + 4096)); \
            _Pragma("GCC unroll 4") for (size_t at = 0; at < 64; at += sizeof(type)) { \
                type value = ~*(const type *)(in + line + at); \
                if (in == out) *(type *)(out + line + at) = value; \
                else stream((type *)(out + line + at), value); \
            } \
        } \
        _mm_sfence(); \
    }

MEMORY(ceiling_memory_128, "avx", __m128i, _mm_stream_si128)
MEMORY(ceiling_memory_256, "avx2", __m256i, _mm256_stream_si256)
MEMORY(ceiling_memory_512, "avx512f", __m512i, _mm512_stream_si512)

/* The instructions for Rijndael's 256-bit blocks: fourteen rounds, each with a blend and a shuffle for a vector. */
#define WIDE_CEILING(name, features, type) \
    __attribute__((target(features))) void name(size_t len) { \
        type key = {0}, state[10] = {0}, spare; \
        for (size_t left = 14 * len / sizeof state; left > 0; left--) { \
            _Pragma("GCC unroll 5") for (int i = 0; i < 10; i += 2) \
                __asm__ volatile("vpblendw $0xaa, %0, %1, %2; vpblendw $0xaa, %1, %0, %1;" \
                                 "vpshufb %3, %2, %0; vpshufb %3, %1, %1; vaesenc %3, %0, %0; vaesenc %3, %1, %1" \
                                 : "+x"(state[i]), "+x"(state[i + 1]), "=&x"(spare) : "x"(key)); \
        } \
    }

WIDE_CEILING(ceiling_wide_128, "avx,aes", __m128i)
WIDE_CEILING(ceiling_wide_256, "avx2,vaes", __m256i)
