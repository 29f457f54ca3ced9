import type { PassTimer } from "./pass-timer.js";

/** A command encoder that keeps one compute pass open for as long as dispatches follow each other. */
export class Encoder {
  private readonly encoder: GPUCommandEncoder;
  private pass: GPUComputePassEncoder | undefined;

  constructor(
    device: GPUDevice,
    private readonly timer?: PassTimer,
  ) {
    this.encoder = device.createCommandEncoder();
  }

  compute(): GPUComputePassEncoder {
    return (this.pass ??= this.encoder.beginComputePass(this.timer && { timestampWrites: this.timer.nextPass() }));
  }

  transfers(): GPUCommandEncoder {
    this.pass?.end();
    this.pass = undefined;
    return this.encoder;
  }

  finish(): GPUCommandBuffer {
    return this.transfers().finish();
  }
}
