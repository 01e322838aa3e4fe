import { judgeFile, version } from '../../../bench/crash/versions.mjs';
import { WRITERS } from '../../../bench/crash/writers.mjs';

export default WRITERS.map(({ name, isOurs, save }) => ({
  name,
  mustSurvive: isOurs,
  mustBeHarmed: name === 'fs.writeFileSync',
  prepare: (fs, dir) => fs.writeFileSync(`${dir}/config.json`, version(0)),
  start: (fs, dir) => (n) => save(fs, `${dir}/config.json`, version(n)),
  judge: (fs, dir, acknowledged) => judgeFile(fs, `${dir}/config.json`, acknowledged),
}));
