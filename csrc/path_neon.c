/* The kernels in NEON, which every 64-bit Arm CPU has. */
#include "path.h"

#if PB_ARM
#include <arm_neon.h>
#include <math.h>
#include <string.h>

#include "lanes/neon.h"

#define PATH pb_neon
#include "kernels/all.h"
#endif
