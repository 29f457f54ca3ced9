#!/usr/bin/env node
import { setFlagsFromString } from "node:v8";
import { run } from "./program.js";

// Later versions have relaxed SIMD without asking, and complain about a flag that they have dropped.
if (process.versions.node.startsWith("20.")) setFlagsFromString("--experimental-wasm-relaxed-simd");

process.exitCode = await run(process.argv.slice(2));
