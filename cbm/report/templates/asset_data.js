// The rows that assets.py has packed: some are in the page, and the rest in scripts that are loaded when asked for.
const embedded = JSON.parse(document.getElementById("views")?.textContent ?? "null");
const fleet = embedded?.fleet;
const tonight = Date.parse(fleet?.night) / DAY;
const loads = new Map();
const arrived = new Map();

class OtherNight extends Error {}

function unpacked(table, place) {
  const rows = Array.from({ length: table.offsets[place + 1] - table.offsets[place] }, () => ({}));
  for (const [name, column] of Object.entries(table.columns)) {
    column.numbers ??= new Float32Array(Uint8Array.from(atob(column.values), (byte) => byte.charCodeAt(0)).buffer);
    rows.forEach((row, number) => {
      const value = column.numbers[table.offsets[place] + number];
      row[name] = column.labels ? column.labels[value] : value;
    });
  }
  return rows;
}

// `rows` gives the asset's own rows of a table, and all rows of one that has no asset_id.
function assetIn(part, name) {
  const place = part.names.indexOf(name);
  if (place < 0) return null;
  const rows = (table) => (table in part.tables ? unpacked(part.tables[table], place) : unpacked(fleet.tables[table], 0));
  return { name, rows, decision: rows("decisions")[0] };
}

// Each file of the folder calls this.
function received([name, edition, content]) {
  arrived.set(name, edition === fleet.edition && content);
}

function load(name) {
  if (!loads.has(name)) {
    loads.set(name, new Promise((resolve, reject) => {
      const script = element("script", { src: `${fleet.folder}/${name}.js?${fleet.edition.slice(0, 12)}` });
      script.onload = () => (arrived.get(name) ? resolve(arrived.get(name)) : reject(new OtherNight()));
      script.onerror = () => reject(new Error(`The folder “${fleet.folder}” is not beside this page.`));
      document.head.append(script);
    }));
  }
  return loads.get(name);
}

const allAssets = async () => (fleet.folder ? await load("index") : embedded.part).names;

async function findAsset(name) {
  const own = assetIn(embedded.part, name);
  if (own) return own;
  const place = (await allAssets()).indexOf(name);
  return place < 0 ? null : assetIn(await load(String(Math.floor(place / fleet.assetsAFile))), name);
}
