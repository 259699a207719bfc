// Traversing the BVH is the one thing that each device does its own way.
#pragma once
#include "platform.h"

#if GP_IS_GPU
#include "gpu/traverse.h"
#else
#include "cpu/traverse.h"
#endif
