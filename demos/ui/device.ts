/** The device selector of the masthead, and the notice below the introduction. */
import type { DeviceChoice, DeviceInfo } from "../worker/protocol.js";
import { parameter, setParameter } from "./address.js";
import { byId } from "./dom.js";

const select = byId("device") as HTMLSelectElement;

export const deviceChoice = (): DeviceChoice => select.value as DeviceChoice;

export function onDeviceChange(listener: () => void): void {
  select.addEventListener("change", listener);
}

export function showNotice({ notice = "" }: DeviceInfo): void {
  const node = byId("notice");
  if (node.textContent !== notice) node.textContent = notice;
  node.hidden = notice === "";
}

function carryToOtherPages(): void {
  for (const link of document.querySelectorAll<HTMLAnchorElement>(".masthead a")) {
    link.search = deviceChoice() === "auto" ? "" : `device=${deviceChoice()}`;
  }
}

select.value = [...select.options].find(({ value }) => value === parameter("device"))?.value ?? "auto";
carryToOtherPages();
onDeviceChange(() => {
  setParameter("device", deviceChoice());
  carryToOtherPages();
});
