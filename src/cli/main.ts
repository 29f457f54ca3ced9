#!/usr/bin/env node
import { setFlagsFromString } from "node:v8";
import { guardStandardStreams } from "./output.js";
import { run } from "./program.js";

// Later versions have relaxed SIMD without asking, and complain about a flag that they have dropped.
if (process.versions.node.startsWith("20.")) setFlagsFromString("--experimental-wasm-relaxed-simd");

guardStandardStreams();
const status = await run(process.argv.slice(2));
if (status !== 0) process.exitCode = status;
