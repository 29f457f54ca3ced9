/** Tables from the package vega-datasets, with the sources and licences that it gives for them. */
import co2 from "vega-datasets/data/co2-concentration.csv?url";
import hourly from "vega-datasets/data/seattle-weather-hourly-normals.csv?url";
import daily from "vega-datasets/data/seattle-weather.csv?url";

export interface Dataset {
  readonly title: string;
  readonly url: string;
  readonly fileName: string;
  /** The column to explain by the first. */
  readonly column: string;
  /** What the axis calls that column. */
  readonly label: string;
  readonly credit: string;
  /** Where the sliders start for it. */
  readonly start: { readonly length: number; readonly amplitude: number; readonly noise: number };
}

export const DATASETS = {
  daily: {
    title: "Seattle, daily weather",
    url: daily,
    fileName: "seattle-weather.csv",
    column: "temp_max",
    label: "highest temperature (°C)",
    credit: "Data: NOAA National Climatic Data Center (public domain), through vega-datasets.",
    start: { length: 90, amplitude: 7, noise: 3 },
  },
  co2: {
    title: "Mauna Loa, monthly CO₂",
    url: co2,
    fileName: "co2-concentration.csv",
    column: "CO2",
    label: "CO₂ (ppm)",
    credit: "Data: Scripps CO₂ Program (CC BY 4.0), through vega-datasets.",
    start: { length: 500, amplitude: 15, noise: 0.3 },
  },
  hourly: {
    title: "Seattle, hourly normals",
    url: hourly,
    fileName: "seattle-weather-hourly-normals.csv",
    column: "pressure",
    label: "air pressure (hPa)",
    credit:
      "Data: 1981–2010 Climate Normals, NOAA National Climatic Data Center (public domain), through vega-datasets.",
    start: { length: 20, amplitude: 0.8, noise: 0.4 },
  },
} satisfies Record<string, Dataset>;

export async function fetchDataset({ url, fileName }: Dataset): Promise<File> {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`${fileName} could not be loaded: the server answered ${response.status}`);
  return new File([await response.blob()], fileName);
}
