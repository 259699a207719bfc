// Walking the tree is the one thing that each device does its own way.
#pragma once
#include "platform.h"

#if GP_IS_GPU
#include "gpu/walk.h"
#else
#include "cpu/walk.h"
#endif
