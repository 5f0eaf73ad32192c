scarctl_backup_sources = files(
  'archive_read.c', 'archive_write.c', 'backup.c', 'export.c', 'files.c', 'import.c',
  'loader.c', 'restore.c', 'rows.c')
