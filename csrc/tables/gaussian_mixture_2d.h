/* Written by tools/make_tables.py. Do not edit. */
static const double MIXTURE_CENTER[8] = {
    0x0.0p+0, 0x1.c000000000000p-1, 0x0.0p+0, 0x1.0000000000000p+1,
    0x0.0p+0,
};
static const double MIXTURE_RADIUS[8] = {
    0x1.0000000000000p+2, 0x1.2c00000000000p+1, 0x1.4000000000000p+0, 0x1.0000000000000p+0,
    0x1.0000000000000p+0,
};
static const double MIXTURE_BOTTOM[8] = {
    0x0.0p+0, 0x1.e1cc0d0c33b52p-4, 0x1.4132b35d77ce1p-2, 0x1.4132b35d77ce1p-2,
    0x1.002bf84208205p-1,
};
static const double MIXTURE_PER_AREA[8] = {
    0x1.0000000000000p-6, 0x1.74d3b7ba75828p-5, 0x1.47ae147ae147bp-3, 0x1.0000000000000p-2,
    0x1.0000000000000p-2,
};
static const double MIXTURE_VOLUME_BEFORE[8] = {
    0x0.0p+0, 0x1.e1cc0d0c33b52p+2, 0x1.7abde5a9bd8dbp+3, 0x1.a0132b9b47541p+3,
    0x1.b7f7e2d8c080cp+3, 0x1.f7f2694254c72p+3,
};
