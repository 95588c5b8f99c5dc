/* One step of xoshiro256++ (Blackman and Vigna 2021), in each lane. */

INLINE word rotated(word w, int left) { return w << left | w >> (64 - left); }

INLINE word xoshiro_step(word s[4]) {
    const word shown = s[0] + rotated(s[0] + s[3], 23), even = s[0] ^ s[2], odd = s[1] ^ s[3];
    s[0] ^= odd;
    s[2] = even ^ s[1] << 17;
    s[1] ^= even;
    s[3] = rotated(odd, 45);
    return shown;
}
