project(
  'storage-sim',
  'c',
  'cython',
  meson_version: '>=1.3',
  default_options: ['c_std=gnu11', 'buildtype=release'],
)

py = import('python').find_installation(pure: false)
package_dir = py.get_install_dir() / 'storage_sim'

# One import name is installed, so that a user's own grid.py cannot shadow anything.
install_subdir(
  'storage_sim',
  install_dir: py.get_install_dir(),
  exclude_files: ['grid'],
  exclude_directories: ['grid'],
)
install_subdir('grid', install_dir: package_dir)
# Under its own name the folder would be importable, and hide the function storage_sim.scenarios.
install_subdir('scenarios', install_dir: package_dir / 'built_in_scenarios', strip_directory: true)

subdir('cext')
