// The switch for the checks that are too slow for users. The tests turn it on, in vitest.config.ts.

/**
 * The folder of the WebAssembly modules that were compiled with assertions. When it is set, those modules are loaded in
 * place of the shipped ones, and bulk.ts checks how shared blocks are used. Threads and child processes inherit it.
 */
export const DEBUG_KERNELS: string | undefined = process.env.XMLSLUICE_DEBUG_KERNELS || undefined;
