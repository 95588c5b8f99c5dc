/* Written by tools/make_tables.py. Do not edit. */
static const double BETA_START[] = {
    0x0.0p+0, 0x1.d726443466d1dp-3, 0x1.5555555555555p-2, 0x1.ada3983e16b22p-2,
    0x1.0000000000000p-1, 0x1.292e33e0f4a6fp-1, 0x1.5555555555555p-1, 0x1.8a366ef2e64b9p-1,
};
static const double BETA_WIDTH[] = {
    0x1.d726443466d1dp-3, 0x1.a708ccec87b1bp-4, 0x1.61390ba305734p-4, 0x1.49719f07a5377p-4,
    0x1.49719f07a5377p-4, 0x1.61390ba305734p-4, 0x1.a708ccec87b1bp-4, 0x1.d726443466d1dp-3,
};
static const double BETA_VOLUME_BEFORE[] = {
    0x0.0p+0, 0x1.d726443466d1dp-2, 0x1.20743bb7c45f2p-1, 0x1.78c27ea085bbfp-1,
    0x1.a1f0b2817a62ep-1, 0x1.f44d1a4363b0bp-1, 0x1.103a1ddbe22f9p+0, 0x1.451b37797325cp+0,
};
