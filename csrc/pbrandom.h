/* api.h, made includable. */
#ifndef PB_PBRANDOM_H
#define PB_PBRANDOM_H

#include <stddef.h>
#include <stdint.h>

#include "api.h"

#endif
