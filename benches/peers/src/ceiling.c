/* The least work that a job needs. These functions compute nothing, and are only timed. */
#include <immintrin.h>
#include <stddef.h>

/* The rounds of one chain, each waiting for the last. */
__attribute__((target("avx,aes"))) void shim_ceiling_chain(size_t len, int bits) {
    __m128i key = {0}, state = {0};
    for (size_t left = len / 16 * (6 + bits / 32); left > 0; left--) __asm__ volatile("vaesenc %1, %0, %0" : "+x"(state) : "x"(key));
}

/* As many AES instructions as `len` bytes take with every round, on registers alone, and beside each
 * eight vectors as many carry-less multiplications as `multiplies` says. */
#define CEILING(name, features, type) \
    __attribute__((target(features))) static inline void name##_mix(size_t len, int rounds, int multiplies) { \
        type key = {0}, state[8] = {0}, product; \
        for (size_t left = len / sizeof state; left > 0; left--) { \
            _Pragma("GCC unroll 14") for (int r = 0; r < rounds; r++) { \
                _Pragma("GCC unroll 8") for (int i = 0; i < 8; i++) { \
                    int n = 8 * r + i; \
                    __asm__ volatile("vaesenc %1, %0, %0" : "+x"(state[i]) : "x"(key)); \
                    if ((n + 1) * multiplies / (8 * rounds) > n * multiplies / (8 * rounds)) \
                        __asm__ volatile("vpclmulqdq $0, %1, %1, %0" : "=x"(product) : "x"(key)); \
                } \
            } \
        } \
    } \
    __attribute__((target(features), flatten)) void name(size_t len, int bits, int gcm) { \
        if (gcm) bits == 128 ? name##_mix(len, 10, 24) : name##_mix(len, 14, 24); \
        else bits == 128 ? name##_mix(len, 10, 0) : name##_mix(len, 14, 0); \
    }

CEILING(shim_ceiling_128, "avx,aes,pclmul", __m128i)
CEILING(shim_ceiling_256, "avx2,vaes,vpclmulqdq", __m256i)
CEILING(shim_ceiling_512, "avx512f,vaes,vpclmulqdq", __m512i)

/* The same for Rijndael's 256-bit blocks: fourteen rounds, each with a blend and a shuffle for a vector. */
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

WIDE_CEILING(shim_wide_ceiling_128, "avx,aes", __m128i)
WIDE_CEILING(shim_wide_ceiling_256, "avx2,vaes", __m256i)
