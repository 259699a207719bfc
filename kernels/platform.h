// The only file that asks which compiler is running. It supplies the lane types Float, Int and Mask: one lane
// is a CUDA thread, 4 to 16 lanes are a CPU packet.
//
// GP_FN is inlined everywhere. GP_CALL is a real call, which keeps the code small and quick to compile.
//
// The build defines GP_FEATURES, the features of job.h to compile in. For a CPU it also defines the namespace
// GP_ISA. For CUDA it defines GP_HAS_CALLS, which is 0 where GP_CALL is to be inlined too.
#pragma once

#if defined(__CUDACC__)
#define GP_IS_GPU 1
#define GP_ISA gpu
#define GP_FN __device__ __forceinline__
#define GP_UNROLL _Pragma("unroll")
#define GP_UNROLL_ALL GP_UNROLL
#define GP_UNROLL_ON_CPU GP_NO_UNROLL
#define GP_NO_UNROLL _Pragma("unroll 1")
#if GP_HAS_CALLS
#define GP_CALL __device__ __noinline__
#else
#define GP_CALL GP_FN
#endif
#include "gpu/lanes.h"
#else
#define GP_IS_GPU 0
#ifdef GP_SANITIZE  // forced inlining would make that build take many minutes
#define GP_FN inline
#else
#define GP_FN inline __attribute__((always_inline))
#endif
#define GP_CALL static __attribute__((noinline, unused))
#define GP_UNROLL _Pragma("GCC unroll 4")
#define GP_UNROLL_ALL _Pragma("GCC unroll 32")
#define GP_UNROLL_ON_CPU GP_UNROLL_ALL
#define GP_NO_UNROLL _Pragma("GCC unroll 1")
#if defined(GP_AVX512)
#include "cpu/isa_avx512.h"
#elif defined(GP_AVX2)
#include "cpu/isa_avx2.h"
#else
#include "cpu/isa_portable.h"
#endif
#include "cpu/lanes.h"
#endif
