"""Philox 4×64-10 (Salmon and others 2011) in CUDA C. It has no state: a number is a function of a key and a place."""

SOURCE = r"""
typedef unsigned long long word;

__device__ inline void philox(word key0, word key1, word draw, word index, word* first, word* second) {
    const word m0 = 0xD2E7470EE14C6C93ULL, m1 = 0xCA5A826395121157ULL;
    word a = index, b = draw, c = 0, d = 0;
    for (int round = 0; round < 10; ++round) {
        word high0 = __umul64hi(m0, a), low0 = m0 * a;
        a = __umul64hi(m1, c) ^ b ^ key0;
        b = m1 * c;
        c = high0 ^ d ^ key1;
        d = low0;
        key0 += 0x9E3779B97F4A7C15ULL;
        key1 += 0xBB67AE8584CAA73BULL;
    }
    *first = a;
    *second = b;
}

// As many bits as T holds, so that the result stays below 1.
template <typename T> __device__ inline T below_one(word bits) {
    const int digits = sizeof(T) == 4 ? 24 : 53;
    return T(bits >> (64 - digits)) / T(1ULL << digits);
}

template <typename T> __device__ inline T drawn(word key0, word key1, word draw, word index, bool normal) {
    word first, second;
    philox(key0, key1, draw, index, &first, &second);
    if (!normal) return below_one<T>(first);
    // Box and Muller. The radius takes all 64 bits, so that float32 reaches the far tails too.
    T radius = sqrt(T(-2) * log((T(first) + T(0.5)) * T(5.421010862427522e-20)));
    return radius * cos(T(6.283185307179586) * below_one<T>(second));
}
"""
