/* The kernels in plain C. */
#include "path.h"

#include "lanes/portable.h"

#define PATH pb_portable
#include "kernels/all.h"
